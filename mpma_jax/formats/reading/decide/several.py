"""Decides whether a file holds one grid or several. `one_or_several` is the whole rule."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from mpma_jax.formats.reading.base.file import File
from mpma_jax.formats.reading.base.hints import Hints, ReadingOptions, hints_of
from mpma_jax.formats.reading.base.part import Part, Split
from mpma_jax.formats.reading.base.refusal import Kind, Refusal, caught
from mpma_jax.formats.reading.decide.advice import read_one, second_look
from mpma_jax.formats.reading.decide.attempt import as_part, attempt, find_table, whole
from mpma_jax.formats.reading.finding.grid import Found
from mpma_jax.formats.reading.notations import splits, sudoku
from mpma_jax.formats.reading.notations.detect import parse_text
from mpma_jax.problem.instance import Instance

_SAMPLE = 20  # parts
_LONG_BYTES = 1 << 17
_HEAD_CHARACTERS = 1 << 13


class _Guess(NamedTuple):
    """A way to split text, and the legal grids among its first parts."""

    split: Split
    grids: list[Instance]
    has_one_shape: bool  # Every part is a square of one order, legal or not.


def _stated_split(file: File) -> Split | None:
    split = caught(splits.stated, file)
    return None if isinstance(split, Refusal) else split  # As one grid, it has the same fault.


def _square_form(outcome: Instance | Refusal) -> tuple[int, str] | None:
    """Returns the order and the labelled sides of a square, even of one with a mistake."""
    if isinstance(outcome, Instance):
        rows, columns = outcome.grid.shape
        return (rows, outcome.labels.sides) if rows == columns else None
    if (miss := outcome.near_miss) is None or miss.cells is None:
        return None
    order = len(miss.cells)
    return (order, miss.sides) if miss.has_few_words and len(miss.cells[0]) == order else None


def _guess(
    way: Callable[[str, str], Iterator[Part]], text: str, source: str, options: ReadingOptions
) -> _Guess | None:
    """Tries a way to split. It suits if most parts are legal or all alike, and are not one grid."""
    split = functools.partial(way, text, source)
    outcomes = [attempt(part, options) for part in itertools.islice(split(), _SAMPLE)]
    grids = [outcome for outcome in outcomes if isinstance(outcome, Instance)]
    forms = {_square_form(outcome) for outcome in outcomes}
    has_one_shape = len(forms) == 1 and None not in forms and not all(map(_may_be_a_legend, grids))
    if len(outcomes) < 2 or not grids or (2 * len(grids) < len(outcomes) and not has_one_shape):
        return None
    height = sum(len(x.grid) for x in grids)
    widths = {x.grid.shape[1] for x in grids}
    are_bands = len(grids) == len(outcomes) and widths == {height}
    return None if are_bands else _Guess(split, grids, has_one_shape)


def _first_guess(file: File, options: ReadingOptions, as_one: Refusal) -> _Guess | None:
    if file.text is None:
        return None
    for way in (splits.by_line, splits.by_title, splits.by_empty_line):
        if guess := _guess(way, file.text, file.name, options):
            return guess
    if not splits.BLANK_ROW.search(file.text):
        return None
    guess = _guess(splits.by_blank_row, file.text, file.name, options)
    if guess is None or not (as_one.near_miss and as_one.near_miss.has_shape):
        return guess
    # A table is one grid, and is not split to get round a mistake. But any table is a rectangle,
    # so under `--symbols` its pieces may show by their own shape or labels that they are meant.
    are_whole = guess.has_one_shape or all(grid.labels.columns for grid in guess.grids)
    return guess if are_whole and (options.symbols or options.order) else None


def _split_of_a_long_file(file: File, options: ReadingOptions) -> Split | None:
    """Splits a long file by its first lines alone, to save trying it as one grid."""
    if len(file.data) <= _LONG_BYTES or file.text is None:
        return None
    if _guess(splits.by_line, file.text[:_HEAD_CHARACTERS], file.name, options):
        return functools.partial(splits.by_line, file.text, file.name)
    return None


def _split_of_puzzles(file: File, as_one: Instance | Refusal, hints: Hints) -> Split | None:
    """Splits a list of one-line puzzles, even if they would make a legal grid of long symbols."""
    if file.text is None or hints.names or hints.cells:
        return None
    if isinstance(as_one, Instance):
        names = as_one.symbols + as_one.labels.rows + as_one.labels.columns
        if not any(map(sudoku.is_surely_a_puzzle, names)):
            return None
    elif "\n" not in file.text.strip() or not splits.has_only_puzzles(file.text):
        return None
    return functools.partial(splits.by_line, file.text, file.name)


def _may_be_a_legend(instance: Instance) -> bool:
    """Returns whether a grid is just a few lines of different words, which are always legal."""
    has_words = not all(len(name) == 1 or name.isdigit() for name in instance.symbols)
    is_a_list = len(set(instance.grid.flat) - {0}) == instance.given
    return has_words and is_a_list and instance.labels.sides != "both"


def _is_convincing(guess: _Guess, hints: Hints) -> bool:
    """Returns whether a split gives several real grids, which must be alike if not squares."""
    are_alike = hints.is_square or len({each.grid.shape for each in guess.grids}) == 1
    return are_alike and sum(1 for each in guess.grids if not _may_be_a_legend(each)) > 1


def _beats(guess: _Guess, refusal: Refusal, hints: Hints) -> bool:
    """Returns whether a doubtful split serves the user better than the whole file's refusal."""
    if guess.has_one_shape and not any(map(_may_be_a_legend, guess.grids)):
        return True
    return refusal.kind is not Kind.GRID_FOUND and (hints.is_square or len(guess.grids) > 1)


def one_or_several(file: File, options: ReadingOptions) -> Instance | Split | Refusal:
    """Returns a file's one instance if it has one, or else the likeliest way to split it."""
    if isinstance(hints := caught(hints_of, options), Refusal):
        return hints
    if split := _split_of_a_long_file(file, options):
        return split
    as_one = attempt(whole(file), options)
    if split := _split_of_puzzles(file, as_one, hints):
        return split
    if isinstance(as_one, Instance):
        return as_one
    if as_one.kind is Kind.TIE:  # It is one grid, in more than one way.
        return second_look(whole(file), options, as_one)
    if options.sheet is None and (split := _stated_split(file)):
        return split
    guess = _first_guess(file, options, as_one)
    if guess and _is_convincing(guess, hints):
        return guess.split
    as_one = second_look(whole(file), options, as_one)
    if isinstance(as_one, Refusal) and guess and _beats(guess, as_one, hints):
        return guess.split
    return as_one


def one_or_a_stack(content: Any, name: str, options: ReadingOptions) -> Instance | Split | Refusal:
    """Reads an object in memory as one grid, or splits it if it has three dimensions."""
    return splits.of_stack(content, name) or read_one(as_part(content, name), options)


def parts_of_known_shape(file: File, hints: Hints) -> list[Part]:
    """Splits a file of solutions, which may be illegal, by the shape that each must have."""
    if split := splits.stated(file):
        return list(split())
    assert hints.shape
    blocks = (file.text or "").strip("\n").split("\n\n")
    spare_lines = {block.count("\n") + 1 - hints.shape[0] for block in blocks}
    if len(blocks) > 1 and spare_lines in ({0}, {1}):  # A line may hold labels.
        parts = list(splits.numbered(file.name, parse_text, blocks))
        first = find_table(parts[0], hints)
        if isinstance(first, Found) and first.table.shape == hints.shape:  # and is no long title
            return parts
    return [whole(file)]

"""Decides which blank lines belong to a grid, without regard to its place on the sheet.

Blank outer lines belong only if something shows it: labels, symbols that need the room, or an
outline. A grid with few givens cannot show its size, so there a table's written lines count too.
"""

import itertools
import string
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.meaning.choices import find_choices, names_in
from mpma_jax.formats.reading.meaning.zeros import is_sure_symbol, likely_markers
from mpma_jax.problem.tokens import canonical, whole_number

_MOST_GROWTH = 4  # lines for the symbols' sake; a larger number is more likely mistyped
_LEAST_TELLING_ORDER = 3


class Axis(NamedTuple):
    """The rows of a frame's cells, or its columns."""

    used: list[int]  # those with a cell or a label
    length: int
    has_labels: bool  # one for each line
    follows_labels: bool
    follows_text: bool
    precedes_text: bool

    @property
    def span(self) -> list[int]:
        return list(range(self.used[0], self.used[-1] + 1))

    @property
    def has_margin(self) -> bool:
        """Whether blank lines lie between the sheet's edge and the first that is used."""
        return self.used[0] > 0 and not (self.follows_labels or self.follows_text)

    @property
    def is_tight(self) -> bool:
        """Whether its first and last lines are used."""
        return bool(self.used) and len(self.span) == self.length

    @property
    def room(self) -> int:
        return len(self.used) if self.has_labels else self.length


class Kept(NamedTuple):
    """The rows and columns of a frame that belong to the grid."""

    rows: list[int]
    columns: list[int]
    is_a_guess: bool = False  # Then the user must confirm it.


def symbols_needed(cells: Sequence[Sequence[str]], hints: Hints) -> int:
    """Returns the least order that has room for the cells' symbols. Both 7 and G need 7."""
    tokens = set(itertools.chain(*cells))
    names = names_in(tokens, find_choices(tokens, hints, len(cells)))
    symbols = {canonical(name) for name in names if is_sure_symbol(name, hints)}
    if symbols <= set(string.ascii_uppercase) or symbols <= set(string.ascii_lowercase):
        return max((1 + string.ascii_uppercase.index(x.upper()) for x in symbols), default=0)
    largest = max(whole_number(symbol) or 0 for symbol in symbols)
    return max(len(symbols), largest + 1 if hints.first_symbol == 0 else largest)


def _windows(axis: Axis, size: int, prefers_start: bool) -> list[list[int]]:
    """Returns the ways to keep `size` lines by dropping only blank ones."""
    used = axis.used
    everything = list(range(axis.length))
    if axis.has_labels or len(used) == size:
        return [used]
    has_spacers = len(used) > 2 and all(b - a > 1 for a, b in itertools.pairwise(used))
    if axis.length <= size or len(axis.span) > size or has_spacers:
        return [everything if len(axis.span) <= size else axis.span]
    earliest = max(0, used[-1] + 1 - size)
    latest = min(used[0], axis.length - size)
    starts = {earliest, latest}
    # A blank line beside a title or a footer is the likeliest to be a spacer.
    if axis.follows_text and not axis.precedes_text:
        starts = {latest}
    elif not axis.follows_text and earliest == 0 and (axis.precedes_text or prefers_start):
        starts = {earliest}
    return [everything[start : start + size] for start in sorted(starts)]


def _squares(axes: tuple[Axis, Axis], size: int, is_spreadsheet: bool) -> Iterator[Kept]:
    """Yields the ways to keep a square of this size. One that takes in margin is only a guess."""
    is_moved = any(axis.has_margin and axis.used[-1] >= size for axis in axes)
    windows = (_windows(axis, size, is_spreadsheet and not is_moved) for axis in axes)
    for rows, columns in itertools.product(*windows):
        pairs = list(zip(axes, (rows, columns), strict=True))
        takes_margin = any(axis.has_margin and lines[0] < axis.used[0] for axis, lines in pairs)
        is_far_grown = all(lines[-1] > axis.used[-1] + 1 for axis, lines in pairs)
        yield Kept(rows, columns, (is_moved and takes_margin) or (is_spreadsheet and is_far_grown))


def _has_spaced_boxes(down: Axis, across: Axis, symbols: int) -> bool:
    """Returns whether blank lines stand between a Sudoku's boxes, alike in both directions."""
    rows, columns = ([index - axis.used[0] for index in axis.used] for axis in (down, across))
    return rows == columns and len(rows) == symbols < len(down.span) - 1


def _square_sizes(
    down: Axis, across: Axis, symbols: int, givens: int, is_spreadsheet: bool
) -> list[int]:
    """Returns the likely order, and then any other that the user must rule out."""
    written = min(down.room, across.room)
    if down.has_labels or across.has_labels:
        return [written]
    if _has_spaced_boxes(down, across, symbols):
        return [symbols]
    needed = max(len(down.span), len(across.span))
    if needed < symbols <= needed + _MOST_GROWTH:
        needed = symbols
    if needed >= written:
        return [written]

    # There are more lines than the grid needs. How sure that is depends on its givens.
    givens_per_row = givens / needed if needed >= max(symbols, _LEAST_TELLING_ORDER) else 0
    is_moved = down.has_margin and across.has_margin
    from_the_corner = 1 + max(down.used[-1], across.used[-1])
    has_margin = down.has_margin or across.has_margin
    if is_spreadsheet and givens_per_row < 2 and has_margin and needed < from_the_corner <= written:
        return [needed, from_the_corner]
    if is_spreadsheet or givens_per_row >= 2:
        has_spacers = any(axis.follows_text or axis.precedes_text for axis in (down, across))
        ends_as_a_square = down.room == across.room and not (is_moved or has_spacers)
        return [needed, written] if ends_as_a_square else [needed]
    if is_moved and givens_per_row >= 1:
        return [needed, written]
    return [written]


def _any_number(axis: Axis) -> list[list[int]]:
    """Returns a rectangle's possible lines. None, one or all blank lines beside text may go."""
    if axis.has_labels:
        return [axis.used]
    first = axis.used[0]
    end = axis.used[-1] + 1
    starts = {0, min(1, first), first} if axis.follows_text else {0}
    ends = {axis.length, max(axis.length - 1, end), end} if axis.precedes_text else {axis.length}
    return [list(range(start, stop)) for start in sorted(starts) for stop in sorted(ends)]


def _rectangles(
    down: Axis, across: Axis, count: int, givens: int, is_spreadsheet: bool
) -> Iterator[Kept]:
    """Yields the ways to keep a rectangle. Its lines count as written, unless they are a margin."""
    axes = down, across
    is_telling = givens >= len(down.span) + len(across.span) > _LEAST_TELLING_ORDER + 1
    is_moved = down.has_margin and across.has_margin
    outgrows_symbols = any(axis.room > count >= len(axis.span) for axis in axes)
    is_a_canvas = is_spreadsheet and any(x.room > max(count, x.used[-1] + 2) for x in axes)
    has_surplus = (is_telling or is_spreadsheet) and (is_moved or outgrows_symbols or is_a_canvas)

    def choices(axis: Axis) -> list[list[int]]:
        if not has_surplus or axis.has_labels:
            return _any_number(axis)
        if is_moved or (is_telling and axis.used[-1] >= count >= len(axis.span)):
            return [axis.span]
        return _any_number(axis._replace(length=axis.used[-1] + 1))

    return itertools.starmap(Kept, itertools.product(*map(choices, axes)))


def lines_to_keep(
    cells: list[list[str]], down: Axis, across: Axis, hints: Hints, is_spreadsheet: bool
) -> list[Kept]:
    """Returns each choice of the rows and columns that may belong to a grid."""
    if len(down.used) == down.length and len(across.used) == across.length:
        return [Kept(down.used, across.used)]
    if not (down.used and across.used):  # An empty grid has nothing but its written lines.
        down, across = (x._replace(used=x.used or list(range(x.length))) for x in (down, across))
    inside = [[cells[row][column] for column in across.used] for row in down.used]
    givens = sum(map(bool, itertools.chain(*inside)))
    if all(map(all, inside)) and likely_markers(inside, hints):
        return [Kept(down.used, across.used)]  # Holes are written, so a blank field is no cell.
    if hints.shape:
        windows = map(_windows, (down, across), hints.shape, (is_spreadsheet,) * 2)
        return list(itertools.starmap(Kept, itertools.product(*windows)))
    if hints.num_symbols:
        return list(_rectangles(down, across, hints.num_symbols, givens, is_spreadsheet))
    likely, *others = _square_sizes(
        down, across, symbols_needed(inside, hints), givens, is_spreadsheet
    )
    rivals = [kept for size in others for kept in _squares((down, across), size, is_spreadsheet)]
    return [
        *_squares((down, across), likely, is_spreadsheet),
        *(kept._replace(is_a_guess=True) for kept in rivals),
    ]

"""Judges what a reading leaves out, so that no row is ever dropped to make a square."""

import collections
import enum
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.sheet import Row, column_name
from mpma_jax.formats.reading.base.table import quote
from mpma_jax.formats.reading.finding.edges import fits_pattern, is_aside
from mpma_jax.formats.reading.finding.frames import Fields
from mpma_jax.formats.reading.finding.readings import Reading
from mpma_jax.formats.reading.meaning.zeros import is_sure_symbol
from mpma_jax.problem.tokens import canonical, is_numeric, whole_number

_LEAST_ORDER = 3  # A smaller block is legal by chance.
_LONGEST_HEADING = 3  # lines above the labels


class Loss(enum.IntEnum):
    """How much of the grid a reading may leave out. Only with `NOTHING` is it taken unasked."""

    NOTHING = 0
    PERHAPS_CELLS = 1
    CELLS = 2
    THE_GRID = 3  # It cuts through it on two sides, or keeps a scrap. It is not even offered.


class Surroundings(NamedTuple):
    """What a reading leaves out of its sheet."""

    loss: Loss = Loss.NOTHING
    titles: tuple[Row, ...] = ()  # and footers
    lines: int = 0
    unexplained: int = 0  # those that no heading, label or outline sets apart from the grid
    close_notes: int = 0  # columns of single words among them that touch it
    full_edges: int = 0  # lines right above or before it that have a field for each of its own
    is_apart: bool = False  # Blank lines part it from all that it leaves out.
    others: tuple[str, ...] = ()  # in words, all that is left out but for `titles`
    everything: tuple[str, ...] = ()  # the same, with them


class _Side(NamedTuple):
    """The lines in use on one side of a reading, from the nearest outward."""

    indices: list[int]
    lines: list[Sequence[str]]  # of a column, only what is level with the reading
    filled: list[str]  # all their fields
    are_rows: bool
    is_before: bool
    touches: bool
    is_full: bool  # Its nearest line has no gap, but for a corner.


def _without(columns: set[int], row: list[str]) -> list[str]:
    return ["" if index in columns else x for index, x in enumerate(row)] if columns else row


def _sides(fields: Fields, rows: range, columns: range) -> Iterator[_Side]:
    """Yields the lines in use on each side. Fields in a corner go with their column."""
    beside: set[int] = set()
    for outward in (range(columns.start - 1, -1, -1), range(columns.stop, fields.width)):
        level = {index: fields.by_column[index][rows.start : rows.stop] for index in outward}
        if used := [index for index in outward if any(level[index])]:
            beside.update(used)
            filled = [field for index in used for field in fields.by_column[index] if field]
            lines = [level[index] for index in used]
            nearest = level[outward[0]]
            yield _Side(
                used, lines, filled, False, outward.step < 0, any(nearest), all(nearest[1:])
            )
    for outward in (range(rows.start - 1, -1, -1), range(rows.stop, len(fields.by_row))):
        rest = {index: _without(beside, fields.by_row[index]) for index in outward}
        if used := [index for index in outward if any(rest[index])]:
            lines = [rest[index] for index in used]
            filled = list(filter(None, itertools.chain(*lines)))
            nearest = rest[outward[0]][columns.start : columns.stop]
            yield _Side(used, lines, filled, True, outward.step < 0, any(nearest), all(nearest[1:]))


def _has_single_words(side: _Side) -> bool:
    return not any(" " in field for field in side.lines[0])


class _Judge:
    """Judges the lines around one reading."""

    def __init__(self, fields: Fields, reading: Reading, hints: Hints) -> None:
        self._fields = fields
        self._reading = reading
        self._hints = hints
        uses = collections.Counter(itertools.chain(*(row.fields for row in reading.rows)))
        givens = [token for token in uses if is_sure_symbol(token, hints)]
        self._givens = sum(uses[token] for token in givens)
        self._symbols = set(map(canonical, givens))
        self._are_numbers = all(map(is_numeric, self._symbols))
        most = max(len(fields.by_row), fields.width, hints.num_symbols or 0)
        if self._are_numbers:
            possible = {field for field in fields.uses if 1 <= (whole_number(field) or 0) <= most}
        else:
            possible = {field for field in fields.uses if canonical(field) in self._symbols}
        self._could_be_a_symbol = possible.__contains__

    def _is_of_another_kind(self, field: str) -> bool:
        """Returns whether a field is a word among numbers or letters, or a number among words."""
        are_letters = all(len(symbol) == 1 for symbol in self._symbols)
        return is_numeric(field) != self._are_numbers or (are_letters and len(field) > 1)

    def _is_shaped_like_a_row(self, line: Row) -> bool:
        """Returns whether a line such as `Eve,Bo,` could be a label and then cells."""
        labels = self._reading.labels
        where = self._reading.cells
        if where is None or len(line.fields) != self._fields.width:
            return False
        first, *cells = line.fields[where.first_column :]
        if not first or not all(map(self._could_be_a_symbol, filter(None, cells))):
            return False
        is_below = line.line > where.last_line
        if not (is_below or (labels.rows and not labels.columns)):
            return False
        others = labels.rows or [row.fields[0] for row in self._reading.rows]
        if not labels.rows and (self._are_numbers or not all(others)):
            return False
        fits = fits_pattern(first, others)
        return fits or (fits is None and is_below)

    def titles(self, side: _Side) -> list[Row]:
        """Returns the side's lines, if they are all titles or footers."""
        rows = [self._fields.sheet.rows[index] for index in side.indices] if side.are_rows else []
        are_text = all(self._fields.could_be_title(row, side.is_before) for row in rows)
        return rows if are_text else []

    def is_set_apart(self, side: _Side) -> bool:
        """Returns whether a heading, labels or an outline set a side apart from the grid."""
        own_labels, outer_labels = self._reading.labels.rows, self._reading.labels.columns
        if not side.are_rows:
            own_labels, outer_labels = outer_labels, own_labels
        if any(map(is_aside, side.lines[0])):
            return True
        symbols = sum(map(self._could_be_a_symbol, side.filled))
        if self._reading.frame.outlined_by and not side.touches:
            could_be_a_grid = len(side.lines) >= _LEAST_ORDER and symbols > len(self._reading.rows)
            return not could_be_a_grid
        if symbols or self._has_holes(side) or len(self._reading.rows) < _LEAST_ORDER:
            return False
        if side.is_before and outer_labels:
            is_sure = side.are_rows or not side.touches or self._reading.frame.is_inner
            return is_sure and len(side.lines) <= _LONGEST_HEADING
        return bool(self._reading.frame.outlined_by or (own_labels and not side.touches))

    def _has_holes(self, side: _Side) -> bool:
        """Returns whether a side touches the grid and has written holes, and so is part of it."""
        nearest = filter(None, side.lines[0])
        return side.touches and not all(is_sure_symbol(field, self._hints) for field in nearest)

    def loss(self, side: _Side) -> Loss:
        """Returns what is lost by leaving out a side that is not set apart."""
        if titles := self.titles(side):
            rowlike = list(filter(self._is_shaped_like_a_row, titles))
            is_cut_off = side.touches and titles[0] in rowlike
            is_most = len(rowlike) >= len(self._reading.rows)
            return Loss.CELLS if is_cut_off or is_most else Loss.NOTHING
        symbols = sum(map(self._could_be_a_symbol, side.filled))
        if symbols or self._has_holes(side):
            # A legend has other words among its symbols, and stands apart or under a word.
            is_a_legend = symbols < sum(is_sure_symbol(x, self._hints) for x in side.filled)
            is_cut_off = side.touches and any(map(self._could_be_a_symbol, side.lines[0]))
            return Loss.PERHAPS_CELLS if is_a_legend and not is_cut_off else Loss.CELLS
        return Loss.NOTHING if self._is_plainly_text(side) else Loss.PERHAPS_CELLS

    def _is_plainly_text(self, side: _Side) -> bool:
        """Returns whether a side is surely text, and not one more row or column."""
        has_label = not side.are_rows and self._reading.labels.columns and side.lines[0][0]
        if side.touches and (has_label or not self._hints.is_square):
            return False
        if len(self._reading.rows) < _LEAST_ORDER or len(side.filled) > self._givens:
            return False
        if all(map(self._is_of_another_kind, side.filled)):
            return True
        is_one_too_many = len(side.filled) == 1 and len(self._symbols) == len(self._reading.rows)
        if side.are_rows or (side.touches and _has_single_words(side) and not is_one_too_many):
            return False
        return all(map(self._fields.could_be_notes, side.lines))

    def name(self, side: _Side) -> str:
        first, last = min(side.indices), max(side.indices)
        word = next(filter(None, side.lines[side.indices.index(first)]))
        if side.are_rows:
            kind = "line"
            ends = [str(self._fields.sheet.rows[x].line) for x in (first, last)]
        else:
            kind = "column"
            ends = [column_name(x) for x in (first, last)]
        place = f"{kind} {ends[0]}" if first == last else f"{kind}s {ends[0]} to {ends[1]}"
        return f"{place} ({quote(word)})"


def swallows_text(reading: Reading, hints: Hints) -> bool:
    """Returns whether a reading is a square only because it takes a title or note for a symbol.

    That takes such a line, or a blank one, both among its outer rows and among its outer columns.
    """
    is_shown = reading.labels or reading.frame.outlined_by or hints.cells
    if is_shown or reading.cells is None or not hints.is_square:
        return False
    rows = [row.fields for row in reading.rows]
    ends = [rows[0], rows[-1]], [[row[0] for row in rows], [row[-1] for row in rows]]
    nearly_blank = [[line for line in pair if sum(map(bool, line)) <= 1] for pair in ends]
    if not all(nearly_blank):
        return False
    uses = collections.Counter(filter(None, itertools.chain(*rows)))
    words = {x for x in uses if uses[x] == 1 and len(x) > 1 and not is_numeric(x)}
    hollow = [[line for line in lines if {*line} <= {"", *words}] for lines in nearly_blank]
    text = {field for lines in hollow for line in lines for field in line if field}
    if not (all(hollow) and text):
        return False
    # The rest must show that it is whole: each of its symbols is there, and is common.
    symbols = uses.keys() - text
    places = [(r, c) for r, row in enumerate(rows) for c, x in enumerate(row) if x in symbols]
    order = max((max(axis) - min(axis) + 1 for axis in zip(*places, strict=True)), default=0)
    return len(symbols) >= max(order, _LEAST_ORDER) and uses.total() - len(text) >= 2 * order


def surroundings_of(fields: Fields, reading: Reading, hints: Hints) -> Surroundings:
    """Returns what a reading leaves out, and how much of the grid that may be."""
    frame = reading.frame
    sides = sorted(_sides(fields, frame.rows, frame.columns), key=lambda side: not side.are_rows)
    if not sides:
        return Surroundings()
    judge = _Judge(fields, reading, hints)
    doubtful = [side for side in sides if not judge.is_set_apart(side)]
    losses = list(map(judge.loss, doubtful))
    crossed = [side for side, loss in zip(doubtful, losses, strict=True) if loss and side.touches]
    close_notes = [x for x in doubtful if x.touches and not x.are_rows and _has_single_words(x)]
    is_a_scrap = any(losses) and max(len(reading.rows), len(reading.rows[0].fields)) < _LEAST_ORDER
    return Surroundings(
        loss=Loss.THE_GRID if len(crossed) > 1 or is_a_scrap else max(losses, default=Loss.NOTHING),
        titles=tuple(sorted(row for side in sides for row in judge.titles(side))),
        lines=sum(len(side.lines) for side in sides),
        unexplained=sum(len(side.lines) for side in doubtful),
        close_notes=len(close_notes),
        full_edges=sum(side.is_before and side.is_full for side in sides),
        is_apart=not any(side.touches for side in sides),
        others=tuple(judge.name(side) for side in sides if not judge.titles(side)),
        everything=tuple(map(judge.name, sides)),
    )

"""Proposes the blocks of a sheet that could hold the grid. They are judged later."""

import collections
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.sheet import Row, Sheet, commonest
from mpma_jax.formats.reading.finding.edges import SIDES, Edges, are_sure_labels, is_aside
from mpma_jax.formats.reading.meaning.choices import find_choices
from mpma_jax.formats.reading.meaning.zeros import is_sure_symbol
from mpma_jax.problem.tokens import canonical, is_numeric, whole_number

Lines = Sequence[Sequence[str]]
_NEAR_AN_END = 4  # lines
_BOUNDARIES_AT_AN_END = 10
_MOST_CELLS_TRIED = 10**7
_MOST_OUTLINES = 12
_MOST_INNER_FRAMES = 8
_LEAST_INNER_ORDER = 3
_FAR_FULLER = 2  # times as many givens
_LEAST_GIVENS_PER_ROW = 1.5  # A block with fewer is legal by chance.


class Frame(NamedTuple):
    """A block of a sheet, with any labels. Unless it `is_exact`, its blank lines may be dropped."""

    rows: range  # indices into the sheet's rows
    columns: range
    is_exact: bool = False
    sides: str | None = None  # that have labels; None leaves that open
    outlined_by: str | None = None  # "borders" or "fill"

    @property
    def is_inner(self) -> bool:
        return self.sides is not None and self.outlined_by is None

    def overlaps(self, other: "Frame") -> bool:
        return bool({*self.rows} & {*other.rows} and {*self.columns} & {*other.columns})


class Fields:
    """A sheet's fields by row and by column, and which of its lines could be mere text."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        widths = [len(row.fields) for row in sheet.rows]
        self.width = max(widths)
        self._usual_width = commonest(widths)
        self.by_row = [row.fields + [""] * (self.width - len(row.fields)) for row in sheet.rows]
        self.uses = collections.Counter(itertools.chain(*self.by_row))
        words = sum(n for token, n in self.uses.items() if not is_numeric(token))
        numbers = sum(n for token, n in self.uses.items() if whole_number(token) is not None)
        self._is_numbers = numbers > words

    @functools.cached_property
    def by_column(self) -> Lines:
        return list(zip(*self.by_row, strict=True))

    def _prose(self, fields: Sequence[str]) -> list[str]:
        """Returns the fields that are text: words among numbers, or words that stand once."""
        return [x for x in fields if not is_numeric(x) and (self._is_numbers or self.uses[x] == 1)]

    def could_be_title(self, row: Row, may_state_size: bool) -> bool:
        """Returns whether a row could be a title or a footer."""
        filled = row.filled
        prose = self._prose(filled)
        if self._is_numbers and len(prose) == len(filled):
            return True
        is_size = may_state_size and len(filled) <= 2 and row.fields[: len(filled)] == filled
        if len(row.fields) != self._usual_width:
            return is_size or filled[0] in prose or 2 * len(prose) >= len(filled)
        # A spreadsheet pads a title with empty fields, up to the width of the grid.
        is_padded = len(filled) <= 2 and "" in row.fields
        return is_padded and (filled[0] in prose or (is_size and all(map(is_numeric, filled))))

    def could_be_notes(self, column: Sequence[str]) -> bool:
        filled = list(filter(None, column))
        is_brief = self._is_numbers or len(filled) <= 2 or all(" " in each for each in filled)
        return is_brief and len(self._prose(filled)) == len(filled)


def _spans(lines: Lines, is_title: Iterator[bool], is_footer: Iterator[bool]) -> list[range]:
    """Returns each way to leave out outer lines of text, or all from a heading such as Notes.

    The two iterators judge the lines that are in use, from the first and from the last.
    """
    used = [index for index, line in enumerate(lines) if any(line)]

    def in_doubt(inward: list[int], is_text: Iterator[bool]) -> list[int]:
        text = list(itertools.compress(inward[:-1], itertools.takewhile(bool, is_text)))
        return text if len(text) <= 4 else text[:2] + text[-2:]  # of a long run, only its ends

    starts = [0, *(index + 1 for index in in_doubt(used, is_title))]
    ends = [len(lines), *in_doubt(used[::-1], is_footer)]
    heads = (index for index in used[1:] if is_aside(next(filter(None, lines[index]))))
    ends += [index for index in itertools.islice(heads, 1) if index not in ends]
    return [range(start, end) for start in starts for end in ends if start < end]


def _within_text(fields: Fields) -> Iterator[Frame]:
    used = [row for row in fields.sheet.rows if any(row.fields)]
    is_title = (fields.could_be_title(row, may_state_size=True) for row in used)
    is_footer = (fields.could_be_title(row, may_state_size=False) for row in reversed(used))
    for rows in _spans(fields.by_row, is_title, is_footer):
        if not fields.sheet.notation.leaves_cells_blank:  # Its words need not stand in columns.
            yield Frame(rows, range(fields.width))
            continue
        level = [column[rows.start : rows.stop] for column in fields.by_column]
        in_use = list(filter(any, level))
        from_the_left = map(fields.could_be_notes, in_use)
        from_the_right = map(fields.could_be_notes, reversed(in_use))
        for columns in _spans(level, from_the_left, from_the_right):
            yield Frame(rows, columns)


def _outlined(fields: Fields) -> Iterator[Frame]:
    """Yields a frame for each outline, with labels either inside it or just outside it."""
    outlines = [x for x in fields.sheet.outlines if len(x.rows) > 1 and len(x.columns) > 1]
    for rows, columns, is_fill in outlines[:_MOST_OUTLINES]:
        for sides, (top, left) in SIDES.items():
            if rows.start >= top and columns.start >= left:
                yield Frame(
                    range(rows.start - top, rows.stop),
                    range(columns.start - left, columns.stop),
                    is_exact=True,
                    sides=sides if top or left else None,
                    outlined_by="fill" if is_fill else "borders",
                )


def outer_frames(fields: Fields, hints: Hints) -> list[Frame]:
    """Returns the frames that outlines, or the text around the grid, show."""
    if hints.cells:
        return [Frame(range(len(fields.by_row)), range(fields.width), is_exact=True)]
    return [*([] if hints.shape else _outlined(fields)), *_within_text(fields)]


def _boundaries(lines: Lines) -> list[int]:
    """Returns where a block may start or end: near an end, a blank line, a heading or a label."""
    used = [index for index, line in enumerate(lines) if any(line)] or [0]
    places = {used[0] + step for step in range(-1, _NEAR_AN_END)}
    places |= {used[-1] + 1 - step for step in range(-1, _NEAR_AN_END)}
    for index in range(used[0], used[-1] + 1):
        if not any(lines[index]) or any(map(is_aside, lines[index])):
            places |= {index, index + 1, index + 2}
    first_across = itertools.islice(filter(any, zip(*lines, strict=True)), _NEAR_AN_END)
    labels = max(first_across, key=lambda line: len(line) - line.count(""), default=())
    places |= {index for index in range(1, len(labels)) if labels[index - 1] and not labels[index]}
    inside = sorted(place for place in places if 0 <= place <= len(lines))
    return sorted({*inside[:_BOUNDARIES_AT_AN_END], *inside[-_BOUNDARIES_AT_AN_END:]})


def _blocks(fields: Fields, is_square: bool) -> Iterator[tuple[range, range]]:
    down, across = _boundaries(fields.by_row), _boundaries(fields.by_column)
    for top, left in itertools.product(down, across):
        heights = [end - top for end in down if end > top + 1]
        widths = [end - left for end in across if end > left + 1]
        squares = [(size, size) for size in sorted({*heights, *widths})]
        for height, width in squares if is_square else itertools.product(heights, widths):
            fits = top + height <= len(fields.by_row) and left + width <= fields.width
            if fits and max(height, width) >= _LEAST_INNER_ORDER:
                yield range(top, top + height), range(left, left + width)


def _symbols_if_legal(cells: Lines, symbol_of: dict[str, str], count: int) -> set[str]:
    """Returns a block's symbols if it has no repeat. This is only a quick test before `meaning`."""
    symbols: set[str] = set()
    for line in itertools.chain(cells, zip(*cells, strict=True)):
        held = [symbol_of[field] for field in line if field in symbol_of]
        symbols.update(held)
        if len(set(held)) < len(held) or len(symbols) > count:
            return set()
    return symbols if len(set(map(is_numeric, symbols))) == 1 else set()


def _legal_blocks(
    fields: Fields, blocks: Iterable[tuple[range, range]], hints: Hints
) -> Iterator[tuple[range, range, Lines, set[str]]]:
    """Yields the rows, the columns, the cells and the symbols of each block that has no repeat."""
    lists = find_choices(fields.uses, hints, hints.num_symbols or 1)
    tokens = [x for x in fields.uses if is_sure_symbol(x, hints) and x not in lists]
    symbol_of = {token: canonical(token) for token in tokens}
    most_blocks = _MOST_CELLS_TRIED // (len(fields.by_row) * fields.width)
    for rows, columns in itertools.islice(blocks, most_blocks):
        cells = [
            line[columns.start : columns.stop] for line in fields.by_row[rows.start : rows.stop]
        ]
        if symbols := _symbols_if_legal(cells, symbol_of, hints.num_symbols or len(rows)):
            yield rows, columns, cells, symbols


def has_fuller_neighbour(fields: Fields, frame: Frame, cells: Lines, hints: Hints) -> bool:
    """Returns whether a far fuller legal square, of other symbols, stands beside a frame's cells.

    One with the same symbols may be their solution, and `surroundings` judges that.
    """

    def givens_in(lines: Lines) -> list[str]:
        return [canonical(x) for x in itertools.chain(*lines) if x and is_sure_symbol(x, hints)]

    outside = fields.uses.total() - fields.uses[""] - sum(map(bool, itertools.chain(*cells)))
    if hints.shape or not hints.is_square or outside <= _LEAST_INNER_ORDER:
        return False
    if outside < _FAR_FULLER * len(own := givens_in(cells)):
        return False
    outlined = ((each.rows, each.columns) for each in fields.sheet.outlines)
    blocks = itertools.chain(outlined, _blocks(fields, is_square=True))
    apart = (block for block in blocks if not frame.overlaps(Frame(*block)))
    return any(
        len(givens_in(other)) >= max(_FAR_FULLER * len(own), _LEAST_GIVENS_PER_ROW * len(rows))
        for rows, columns, other, symbols in _legal_blocks(fields, apart, hints)
        if len(rows) == len(columns) >= _LEAST_INNER_ORDER and not (own and {*own} <= symbols)
    )


def inner_frames(fields: Fields, hints: Hints) -> list[Frame]:
    """Returns the fullest blocks anywhere on the sheet that have no repeat, with their labels."""
    if hints.cells or not hints.searches_inside:
        return []
    fullness: dict[Frame, tuple[int, int]] = {}
    blocks = _blocks(fields, hints.is_square)
    for rows, columns, cells, symbols in _legal_blocks(fields, blocks, hints):
        count = hints.num_symbols or len(rows)
        above = fields.by_row[rows.start - 1][columns.start : columns.stop] if rows.start else ()
        left = columns.start
        before = fields.by_column[left - 1][rows.start : rows.stop] if left else ()
        edges = Edges(
            top=are_sure_labels(above, before, symbols, count, hints, fields.uses),
            left=are_sure_labels(before, above, symbols, count, hints, fields.uses),
        )
        is_a_list = sum(map(any, zip(*cells, strict=True))) < 2  # which is legal by chance
        if is_a_list and not all(edges):
            continue
        filled = sum(map(bool, itertools.chain(*cells)))
        filled += edges.top * len(columns) + edges.left * len(rows)
        frame = Frame(
            range(rows.start - edges.top, rows.stop),
            range(columns.start - edges.left, columns.stop),
            is_exact=True,
            sides=next(name for name in SIDES if SIDES[name] == edges),
        )
        fullness[frame] = filled, -len(rows) * len(columns)
    ranked = sorted(fullness, key=fullness.__getitem__, reverse=True)
    # A second grid comes before the many blocks that are shifted copies of the first.
    apart = next((frame for frame in ranked if not frame.overlaps(ranked[0])), None)
    return list(dict.fromkeys(filter(None, [*ranked[:1], apart, *ranked])))[:_MOST_INNER_FRAMES]

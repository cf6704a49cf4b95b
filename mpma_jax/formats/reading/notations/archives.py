"""Reads the notations of Brendan McKay's and Ian Wanless's archives of Latin squares.

McKay      012 120 201        a square on each line, from 0
Wanless    3 2 1 any text     n columns, k rows, perhaps how many, and a description
           a`c                rows of letters, with a backtick for a hole
           ca`                then a blank line, the next rectangle, and at the end any text
"""

import itertools
import re
import string
from collections.abc import Iterator
from typing import NamedTuple

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.sheet import Row
from mpma_jax.formats.reading.base.table import Notation, Table, quote

_MCKAY = Notation("square on one line")
_WANLESS = Notation("Wanless's format")
_LEAST_ORDER = 3  # `10 20` is more likely two numbers.
_DIGITS = string.digits + string.ascii_lowercase
_HOLE = "`"
_HEADER = re.compile(r"\s*+(\d{1,2}) ++(\d{1,2})(?: ++(\d{1,18}))?(?:[ \t].*+)?\n")


def is_square_on_a_line(fields: list[str]) -> bool:
    order = len(fields)
    if order < _LEAST_ORDER or any(len(field) != order for field in fields):
        return False
    return set("".join(fields).lower()) <= {*_DIGITS[: order + 1], *"._*-"}


def read_square_on_a_line(fields: list[str], source: str) -> Table:
    """Reads a square from one line. It counts from 0, unless it has the symbol n or repeats 0."""
    cells = "".join(fields).lower()
    has_last = _DIGITS[len(fields) : len(fields) + 1] in set(cells)
    is_from_zero = not has_last and all(field.count("0") <= 1 for field in fields)
    declared = Hints(first_symbol=0 if is_from_zero else None)
    return Table([list(field) for field in fields], source, _MCKAY, declared=declared)


class Header(NamedTuple):
    columns: int
    rows: int
    total: int | None

    @property
    def symbols(self) -> str:
        return string.ascii_letters[: self.columns]

    def allows(self, characters: str) -> bool:
        return set(characters) <= {*self.symbols, _HOLE}


class Rectangle(NamedTuple):
    header: Header
    rows: list[Row]  # none, if the file ends before it


def _lines_after_the_header(text: str) -> Iterator[Row]:
    """Yields the lines after the header that are not blank, with a field for each character."""
    lines = (found[0].strip() for found in re.finditer(r"^.*$", text, re.M))
    rows = (Row(number, list(line)) for number, line in enumerate(lines, 1) if line)
    return itertools.islice(rows, 1, None)


def wanless_header(text: str) -> Header | None:
    """Returns the header, if the first row fits it and a hole or the other rows confirm it."""
    if not (found := _HEADER.match(text)):
        return None
    header = Header(int(found[1]), int(found[2]), int(found[3] or 0) or None)
    if not 1 <= header.rows <= header.columns <= len(string.ascii_letters):
        return None
    rows = ["".join(x.fields) for x in itertools.islice(_lines_after_the_header(text), header.rows)]
    fitting = [len(row) == header.columns and header.allows(row) for row in rows]
    if not (fitting and fitting[0]):
        return None
    is_whole = len(rows) == header.rows and all(fitting)
    return header if is_whole or header.total or _HOLE in "".join(rows) else None


def rectangles(header: Header, text: str) -> Iterator[Rectangle]:
    """Yields each rectangle, which ends after its rows or at a blank line."""
    rows: list[Row] = []
    count = 0
    for row in _lines_after_the_header(text):
        if rows and (len(rows) == header.rows or row.line > rows[-1].line + 1):
            yield Rectangle(header, rows)
            rows = []
            count += 1
        if not rows and (count == header.total or not header.allows(row.fields[0])):
            break
        rows.append(row)
    if rows:
        yield Rectangle(header, rows)
        count += 1
    if header.total is not None and count < header.total:
        yield Rectangle(header, [])


def read_rectangle(rectangle: Rectangle, source: str, hints: Hints) -> Table:
    header, rows = rectangle
    if not rows:
        raise InputError(f"{source}: the header promises {header.total}; is the file cut short?")
    for row in rows:
        if len(row.fields) != header.columns or not header.allows("".join(row.fields)):
            raise InputError(
                f"{source}: line {row.line}: {quote(''.join(row.fields))} is not a row of "
                f"{header.columns} cells, each a letter up to {header.symbols[-1]} or {_HOLE}"
            )
    if len(rows) != header.rows:
        raise InputError(
            f"{source}: line {rows[-1].line}: the header says {header.rows} rows, but there are "
            f"{len(rows)}; is the file cut short?"
        )
    cells = [row.fields for row in rows]
    empty = _HOLE if any(_HOLE in row for row in cells) else None
    declared = Hints(tuple(header.symbols), empty)
    return Table(cells, source, _WANLESS, [row.line for row in rows], declared)


def read_only_rectangle(header: Header, text: str, source: str, hints: Hints) -> Table:
    first, *more = itertools.islice(rectangles(header, text), 2)
    if more:
        raise InputError(f"{source}: holds several rectangles, where one is needed")
    return read_rectangle(first, source, hints)

"""Two forms of Sudoku: benchmark files that state their box size, and a puzzle on one line."""

import dataclasses
import math
import re

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.fields import Row
from mpma_jax.formats.reading.margins import filled
from mpma_jax.formats.reading.table import Hints, Table
from mpma_jax.problem.tokens import whole_number

ONE_LINE = "puzzle on one line"
_LARGEST_BOX = 15


def _one_line(row: Row, source: str) -> Table | None:
    (text,) = filled(row)
    order = math.isqrt(len(text))
    cells = r"[0-9._*-]+" if order <= 9 else r"[0-9A-Za-z._*-]+"
    if order < 3 or order**2 != len(text) or not re.fullmatch(cells, text):
        return None
    rows = [list(text[start : start + order]) for start in range(0, len(text), order)]
    has_dots = order > 9 or not text.isdigit()
    declared = Hints(first_symbol=None if "0" in text and has_dots else 1)
    return Table(rows, source, ONE_LINE, declared=declared)


def read_sudoku(rows: list[Row], source: str, hints: Hints) -> Table | None:
    """None if the rows are in neither form."""
    heads = [filled(row) for row in rows[:3]]
    if len(rows) == 1 and len(heads[0]) == 1 and not hints.names:
        return _one_line(rows[0], source)
    box = whole_number(heads[0][0]) or 0 if len(heads[0]) == 1 else 0
    if not (1 < box <= _LARGEST_BOX and heads[1:2] == [["1"]] and len(heads[-1]) == box**2):
        return None
    body = rows[2:]
    table = Table([*map(filled, body)], source, "Sudoku", [row.line for row in body])
    if len(body) != box**2:
        raise InputError(
            f"{source}: line {rows[0].line} says boxes of {box} x {box}, but the grid has "
            f"{len(body)} rows; is the file cut short?"
        )
    has_zero = any("0" in row for row in table.rows)
    declared = Hints(first_symbol=None if has_zero else 1)
    return dataclasses.replace(table, boxes=(box, box), declared=declared)

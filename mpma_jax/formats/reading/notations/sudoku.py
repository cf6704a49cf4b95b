"""Reads two forms of Sudoku: files that state their box size, and a puzzle on one line."""

import dataclasses
import math
import re
from collections.abc import Sequence

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.sheet import Row
from mpma_jax.formats.reading.base.table import Notation, Table, quote
from mpma_jax.formats.reading.notations.archives import is_square_on_a_line, read_square_on_a_line
from mpma_jax.plurals import counted
from mpma_jax.problem.tokens import whole_number

_ONE_LINE = Notation("puzzle on one line", is_one_line=True)
_LARGEST_BOX = 15
_LEAST_ALONE = 3  # the order of a puzzle that has its line to itself
_LEAST_BESIDE_OTHERS = 4  # Nine digits may well be some other number.


def _is_puzzle(text: str, least: int) -> bool:
    order = math.isqrt(len(text))
    cells = r"[0-9._*-]+" if order <= 9 else r"[0-9A-Za-z._*-]+"
    return order >= least and order**2 == len(text) and bool(re.fullmatch(cells, text))


def is_surely_a_puzzle(field: str) -> bool:
    """Returns whether a field has the length of a square, and digits that suit that order."""
    order = math.isqrt(len(field))
    digits = map(int, re.findall("[0-9]", field))
    return _is_puzzle(field, _LEAST_BESIDE_OTHERS) and max(digits, default=0) <= order


def may_be_a_puzzle(field: str) -> bool:
    """Returns whether a field looks like a puzzle, even one with a typo in it."""
    has_holes = sum(map(field.count, "._*")) > 2  # more than a number or a date
    is_long = len(field) >= (_LEAST_ALONE if has_holes else _LEAST_BESIDE_OTHERS) ** 2
    is_mostly_cells = 2 * len(re.findall("[0-9._*-]", field)) > len(field)
    return is_long and (is_mostly_cells or _is_puzzle(field, _LEAST_BESIDE_OTHERS))


def fields_of(line: str) -> list[str]:
    return re.findall(r"[^\s,;:|\"'=]+", line)


def _in_rows(cells: Sequence[str], width: int) -> list[list[str]]:
    return [list(cells[start : start + width]) for start in range(0, len(cells), width)]


def one_line(fields: list[str], source: str) -> Table | None:
    """Reads the puzzle among a line's fields. It is the longest, and one with holes comes first."""
    least = _LEAST_ALONE if len(fields) == 1 else _LEAST_BESIDE_OTHERS
    puzzles = [field for field in fields if _is_puzzle(field, least)]
    if not puzzles:
        return None
    text = max(puzzles, key=lambda x: (len(x), bool(re.search("[0._*-]", x))))
    order = math.isqrt(len(text))
    has_dots = order > 9 or not text.isdigit()
    declared = Hints(first_symbol=None if "0" in text and has_dots else 1)
    notes = ("skipped the other fields beside the puzzle",) if len(fields) > 1 else ()
    return Table(_in_rows(text, order), source, _ONE_LINE, declared=declared, notes=notes)


def read_line(line: str, source: str, hints: Hints) -> Table:
    """Reads one line of a file that has a puzzle on each."""
    fields = fields_of(line)
    if is_square_on_a_line(fields):
        return read_square_on_a_line(fields, source)
    if len(fields) == 1 and len(fields[0]) == hints.num_symbols:
        raise InputError(f"{source}: has one cell for each symbol, as a row does, and no puzzle")
    if table := one_line(fields, source):
        return table
    longest = max(fields, key=len, default="")
    if len(longest) >= _LEAST_BESIDE_OTHERS**2 and math.isqrt(len(longest)) ** 2 == len(longest):
        cause = "has a character that is neither a symbol nor one of 0 . _ * -"
    else:
        cause = f"has {len(longest)} characters, which is not the number of cells of a square"
    raise InputError(f"{source}: {quote(longest)} {cause}")


def _listed_cells(rows: list[Row], source: str) -> Table | None:
    """Reads a puzzle whose cells all stand in one row of fields, or in one column."""
    is_a_column = all(len(row.fields) == 1 for row in rows)
    cells = [field for row in rows for field in row.fields] if is_a_column or len(rows) == 1 else []
    if len(cells) < _LEAST_BESIDE_OTHERS**2 or any(len(cell) != 1 for cell in cells):
        return None
    table = one_line(["".join(cells)], source)
    return table and table.with_notes("took the cells for those of a square, row by row")


def read_sudoku(rows: list[Row], source: str, hints: Hints) -> Table | None:
    """Reads a Sudoku in either form, or returns None if the rows are in neither."""
    heads = [row.filled for row in rows[:3]]
    may_be_a_row = hints.symbols is not None and hints.num_symbols != len(heads[0])
    if len(rows) == 1 and not may_be_a_row and is_square_on_a_line(heads[0]):
        return read_square_on_a_line(heads[0], source)
    if len(rows) == 1 and hints.shape and min(hints.shape) > 1:
        cells = max(rows[0].fields, key=len) if len(heads[0]) <= 1 else rows[0].fields
        if len(cells) == math.prod(hints.shape):
            return Table(_in_rows(cells, hints.shape[1]), source, _ONE_LINE)
    if hints.is_square and (table := _listed_cells(rows, source)):
        return table
    if len(rows) == 1 and not hints.names:
        return one_line(fields_of(" ".join(heads[0])), source)
    if len(heads[0]) != 1:
        return None
    box = whole_number(heads[0][0]) or 0
    if not (1 < box <= _LARGEST_BOX and heads[1:2] == [["1"]] and len(heads[-1]) == box**2):
        return None
    body = rows[2:]
    table = Table([x.filled for x in body], source, Notation("Sudoku"), [x.line for x in body])
    if len(body) != box**2:
        raise InputError(
            f"{source}: line {rows[0].line} says boxes of {box} x {box}, but the grid has "
            f"{counted(len(body), 'row')}; is the file cut short?"
        )
    has_zero = any("0" in row for row in table.rows)
    declared = Hints(first_symbol=None if has_zero else 1)
    return dataclasses.replace(table, boxes=(box, box), declared=declared)

"""Checks a title that may state the grid's size, and selects the range that `--cells` names."""

import dataclasses
import re

from mpma_jax.formats.reading.base.notes import SkippedLine
from mpma_jax.formats.reading.base.refusal import Refusal, unreadable
from mpma_jax.formats.reading.base.sheet import Row, Sheet, column_name
from mpma_jax.formats.reading.base.table import Notation, Table, quote
from mpma_jax.plurals import counted
from mpma_jax.problem.tokens import canonical, is_blank, is_numeric, whole_number

_MOST_LINES = 1000
_DECLARED_ORDER = re.compile(r"(order|size|n) ?[=:]? ?([0-9]{1,9})", re.IGNORECASE)


def check_margin(margin: Row, table: Table) -> Table | Refusal:
    """Notes a skipped line, or holds the grid to one that states its size or number of givens."""
    fields = margin.filled
    rows, columns = table.shape
    is_spelt = table.notation.runs_cells_together and len(fields[0]) == 1
    text = "".join(fields) if is_spelt else " ".join(fields)
    if declared := _DECLARED_ORDER.fullmatch(text):
        if table.shape != (int(declared[2]),) * 2:
            return unreadable(
                f"{table.source}: line {margin.line} says order {declared[2]}, but the grid has "
                f"{counted(rows, 'row')} of {columns}; is the file cut short?"
            )
        if declared[1] == "order" and any("-1" in row for row in table.rows):
            return dataclasses.replace(table, notation=Notation("lsencode"))
        return table
    if not all(map(is_numeric, text.split())):
        return table.with_notes(SkippedLine(f"skipped line {margin.line}: {quote(text)}"))
    cells = [canonical(token) for row in table.rows for token in row if not is_blank(token)]
    givens = {len(cells), len(cells) - cells.count("0")}
    agreeing = [[rows, columns], *([count] for count in givens)]
    if rows == columns:
        agreeing += [[rows], *([rows, count] for count in givens)]
    numbers = [whole_number(token) or 0 for token in text.split()]
    if len(numbers) <= 2 and min(numbers) > 1 and numbers[0] * numbers[-1] == rows == columns:
        return table.with_notes(f"skipped line {margin.line}, which may be the size of a box")
    if numbers not in agreeing:
        return unreadable(
            f"{table.source}: line {margin.line}: {quote(text)} is too short for a row, and is "
            f"neither the size of the {rows} x {columns} grid below nor its number of givens; "
            "is the file cut short?"
        )
    return table


def select_cells(sheet: Sheet, cells: str) -> Sheet | Refusal:
    """Returns the sheet with only the range that `--cells` names."""
    found = re.fullmatch(r"([A-Z]{1,2})(\d{1,7}):([A-Z]{1,2})(\d{1,7})", cells.upper())
    names = [column_name(index) for index in range(26 * 27)]
    if not found or names.index(found[1]) > names.index(found[3]) or int(found[2]) > int(found[4]):
        return unreadable(f"--cells={cells}: expected a range such as B3:F7")
    left, right = names.index(found[1]), names.index(found[3]) + 1
    first, last = int(found[2]), int(found[4])
    by_line = {}
    if sheet.notation.is_spreadsheet:  # A line that is not stored is an empty row.
        by_line = {line: Row(line, []) for line in range(first, last + 1)[:_MOST_LINES]}
    by_line |= {row.line: row for row in sheet.rows if first <= row.line <= last}
    if not by_line:
        return unreadable(f"{sheet.source}: --cells={cells} holds no grid")
    rows = [
        row._replace(fields=(row.fields + [""] * right)[left:right]) for row in by_line.values()
    ]
    return dataclasses.replace(sheet, rows=rows)

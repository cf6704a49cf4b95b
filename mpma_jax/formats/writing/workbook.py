"""Writes squares as an Excel workbook, with their labels, and with the added cells coloured."""

import io
import re
from typing import Any

import numpy as np
import openpyxl
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from mpma_jax.formats.writing.text import with_labels
from mpma_jax.formats.writing.values import is_integer
from mpma_jax.problem.instance import Instance

_EXACT_DIGITS = 15  # A spreadsheet rounds a longer number.
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_CENTRED = Alignment(horizontal="center")
_BOLD = Font(bold=True)
_ADDED_FONT = Font(italic=True, color="0A4A80")
_GIVEN = PatternFill("solid", fgColor="E4E4E4")
_ADDED = PatternFill("solid", fgColor="CFE7F7")
_HOLE = PatternFill("solid", fgColor="F4C7C7")


def _fill(sheet: Any, instance: Instance, grid: np.ndarray) -> None:
    """Writes a square into a sheet. Holes are styled too, so an empty last line still counts."""
    labels = instance.labels
    top = 1 if labels.columns else 0
    left = 1 if labels.rows else 0
    rows = with_labels(("", *instance.symbols), grid, labels)
    for row, names in enumerate(rows):
        for column, name in enumerate(names):
            cell = sheet.cell(row + 1, column + 1)
            place = (row - top, column - left)
            if is_integer(name) and len(name) <= _EXACT_DIGITS:
                cell.value = int(name)
            elif name:
                cell.value = _NOT_IN_XML.sub(lambda x: f"_x{ord(x[0]):04X}_", name)
                cell.data_type = "s"  # Else `=x` would be a formula.
            cell.alignment = _CENTRED
            if min(place) < 0:
                cell.font = _BOLD
            elif grid[place] and not instance.grid[place]:
                cell.font = _ADDED_FONT
                cell.fill = _ADDED
            else:
                cell.fill = _GIVEN if name else _HOLE
    for column, texts in enumerate(zip(*rows, strict=True), 1):
        sheet.column_dimensions[get_column_letter(column)].width = 3 + min(40, max(map(len, texts)))


def to_workbook(instance: Instance, grids: np.ndarray) -> bytes:
    """Returns a workbook with a sheet for each of [count, rows, columns] squares."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, grid in enumerate(grids, 1):
        _fill(book.create_sheet(f"Square {number}" if len(grids) > 1 else "Square"), instance, grid)
    book.save(stream := io.BytesIO())
    return stream.getvalue()

"""Reads one sheet of an Excel workbook as rows of fields."""

import dataclasses
import datetime
import re
from typing import Any
from xml.etree import ElementTree

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.refusal import Kind, Offer, Refusal, unreadable
from mpma_jax.formats.reading.base.sheet import (
    Flawed,
    Hidden,
    Merged,
    Sheet,
    column_name,
    numbered_rows,
)
from mpma_jax.formats.reading.base.table import Notation, Table, quote, too_large
from mpma_jax.formats.reading.base.workbook import Workbook, reporting_damage
from mpma_jax.formats.reading.notations.outlines import find_outlines
from mpma_jax.plurals import counted
from mpma_jax.problem.instance import MAX_ORDER
from mpma_jax.problem.tokens import is_blank

_WORKSHEET = Notation("workbook", is_typed=False, leaves_cells_blank=True, is_spreadsheet=True)
_REACH = 2 * MAX_ORDER  # rows and columns, with room for margins
_MOST_NAMED = 5  # hidden lines
_NOT_AVAILABLE = "#N/A"
_TRUE = ("1", "true")
_ESCAPED = re.compile("_x(00[01][0-9A-F]|FFF[EF])_")  # what XML cannot hold
Place = tuple[int, int]  # from 0


@dataclasses.dataclass
class _SheetFacts:
    """What openpyxl leaves out of a sheet when it reads as a stream."""

    stored: set[Place] = dataclasses.field(default_factory=set)  # filled, or only formatted
    filled: set[Place] = dataclasses.field(default_factory=set)
    uncomputed: set[Place] = dataclasses.field(default_factory=set)
    merged: list[str] = dataclasses.field(default_factory=list)
    hidden_rows: set[int] = dataclasses.field(default_factory=set)
    hidden_columns: set[int] = dataclasses.field(default_factory=set)


def _is_uncomputed(cell: ElementTree.Element, trusts_zeros: bool) -> bool:
    """Returns whether a cell has a formula with no saved value, or with a 0 that is not trusted."""
    value = cell.findtext("{*}v")
    is_unsaved = not value or (value == "0" and not trusts_zeros)
    return cell.find("{*}f") is not None and cell.get("t", "n") == "n" and is_unsaved


def _is_filled(cell: ElementTree.Element) -> bool:
    has_value = bool(cell.findtext("{*}v")) or cell.find("{*}is") is not None
    return has_value or _is_uncomputed(cell, trusts_zeros=True)


def _is_in_use(worksheet: Any) -> bool:
    """Returns whether a sheet has a filled cell. It parses no further than the first one."""
    with worksheet._get_source() as source:
        return any(x.tag.endswith("}c") and _is_filled(x) for _, x in ElementTree.iterparse(source))


def _read_facts(worksheet: Any, trusts_zeros: bool) -> _SheetFacts:
    from openpyxl.utils.cell import coordinate_to_tuple

    facts = _SheetFacts()
    row = column = 0
    with worksheet._get_source() as source:
        for event, element in ElementTree.iterparse(source, ("start", "end")):
            tag = element.tag.rpartition("}")[2]
            is_hidden = element.get("hidden") in _TRUE
            if (event, tag) == ("start", "row"):
                row = int(element.get("r", row + 1))
                column = 0
                if is_hidden:
                    facts.hidden_rows.add(row - 1)
            elif (event, tag) == ("end", "c"):
                column = coordinate_to_tuple(name)[1] if (name := element.get("r")) else column + 1
                place = row - 1, column - 1
                facts.stored.add(place)
                if _is_uncomputed(element, trusts_zeros):
                    facts.uncomputed.add(place)
                if _is_filled(element):
                    facts.filled.add(place)
                element.clear()
            elif (event, tag) == ("end", "mergeCell"):
                facts.merged.append(element.get("ref", "A1"))
            elif (event, tag) == ("end", "col") and is_hidden:
                first, last = (int(element.get(x, 1)) for x in ("min", "max"))
                facts.hidden_columns.update(range(first - 1, min(last, _REACH)))
    return facts


def _size(facts: _SheetFacts) -> list[int]:
    """Returns the rows and columns from A1 on. Cells with only a format count, unless far away."""
    sizes = [1 + max((place[axis] for place in facts.filled), default=-1) for axis in (0, 1)]
    gap = max(*sizes, 1)
    for axis in (0, 1):
        for index in sorted({place[axis] for place in facts.stored}):
            if sizes[axis] <= index < min(sizes[axis] + gap, _REACH):
                sizes[axis] = index + 1
    return sizes


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    text = "" if value is None else str(value).strip()
    if cell.data_type in ("b", "e") and not is_blank(text):
        kind = "the error" if cell.data_type == "e" else "among other symbols, the truth value"
        return Flawed(text, f"cell {cell.coordinate} holds {kind} {text}")
    return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), text)


def _mark_flaws(cells: list[list[str]], facts: _SheetFacts) -> None:
    from openpyxl.utils.cell import range_boundaries

    for row, column in facts.uncomputed:
        cause = (
            f"cell {column_name(column)}{row + 1} has a formula that was never computed; have a "
            "spreadsheet program recalculate the workbook, and save it"
        )
        cells[row][column] = Flawed(cells[row][column] or "?", cause)
    for name in facts.merged[:_REACH]:
        left, top, right, bottom = range_boundaries(name)
        cause = f"the cells {name} are merged, and lie in the grid; unmerge them"
        for line in cells[top - 1 : bottom]:
            line[left - 1 : right] = [Merged(text, cause) for text in line[left - 1 : right]]


def _hidden(facts: _SheetFacts) -> Hidden | None:
    """Returns the hidden lines, or None if none of them holds anything."""
    rows = facts.hidden_rows & {row for row, _ in facts.filled}
    columns = facts.hidden_columns & {column for _, column in facts.filled}
    names = [f"row {index + 1}" for index in sorted(rows)]
    names += [f"column {column_name(index)}" for index in sorted(columns)]
    if len(names) > _MOST_NAMED:
        names = [*names[:_MOST_NAMED], "..."]
    return Hidden(facts.hidden_rows, facts.hidden_columns, ", ".join(names)) if names else None


def _read(worksheet: Any, source: str, trusts_zeros: bool) -> Sheet:
    """Reads a worksheet from A1 to its last stored cell."""
    facts = _read_facts(worksheet, trusts_zeros)
    height, width = _size(facts)
    if max(height, width) > _REACH:
        raise too_large(f"{source}: sheet {quote(worksheet.title)}", "rows or columns")
    if not (height and width):
        return Sheet([], source, _WORKSHEET)
    worksheet.reset_dimensions()  # What the file says of its size may be wrong.
    stored = list(worksheet.iter_rows(max_row=height, max_col=width))
    cells = [[_text(cell) for cell in row] for row in stored]
    cells += [[""] * width for _ in range(height - len(cells))]
    _mark_flaws(cells, facts)
    styled = [cell for row in stored for cell in row if getattr(cell, "has_style", False)]
    return Sheet(
        numbered_rows(cells),
        source,
        _WORKSHEET,
        may_be_triples=True,
        hidden=_hidden(facts),
        outlines=find_outlines(styled),
    )


def read_worksheet(workbook: Workbook, title: str) -> Sheet:
    if title not in workbook.parsed:
        with reporting_damage(workbook.source):
            worksheet = workbook.worksheets[title]
            workbook.parsed[title] = _read(worksheet, workbook.source, workbook.trusts_zeros)
    return workbook.parsed[title]


def _choose_title(workbook: Workbook, wanted: object) -> str | Refusal:
    source = workbook.source
    worksheets = workbook.worksheets
    if wanted is not None:
        by_number = {str(number): title for number, title in enumerate(worksheets, 1)}
        title = str(wanted) if str(wanted) in worksheets else by_number.get(str(wanted))
        titles = ", ".join(map(quote, worksheets))
        return title or unreadable(f"{source}: no sheet {wanted!r}; it has {titles}")
    visible = [title for title, each in worksheets.items() if each.sheet_state == "visible"]
    with reporting_damage(source):
        if len(visible) < 2:
            return visible[0]
        used = [title for title in visible if _is_in_use(worksheets[title])]
    if len(used) < 2:
        return (used or visible)[0]
    cause = f"{source}: has the sheets {', '.join(map(quote, used))}"
    return Refusal(Kind.SEVERAL_SHEETS, cause, tuple(Offer({"sheet": title}) for title in used))


def parse_workbook(workbook: Workbook, wanted: object) -> Sheet | Refusal:
    """Reads the sheet that is wanted, or else the only one in use."""
    title = _choose_title(workbook, wanted)
    return title if isinstance(title, Refusal) else read_worksheet(workbook, title)


def note_on_missing_values(table: Table, hints: Hints) -> tuple[str, ...]:
    """Returns a note on `#N/A` cells, since a failed lookup looks just like an empty cell."""
    count = sum(row.count(_NOT_AVAILABLE) for row in table.rows)
    if not count or _NOT_AVAILABLE in (hints.empty, *hints.names):
        return ()
    first = table.place_of(_NOT_AVAILABLE).removeprefix(f"{table.source}: ")
    return (f"{_NOT_AVAILABLE} is taken as empty in {counted(count, 'cell')}, from {first}",)

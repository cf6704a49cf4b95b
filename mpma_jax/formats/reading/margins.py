"""Takes off what surrounds a grid: titles, headers, footers and empty padding."""

import collections
import dataclasses
import re

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.fields import Row, are_labels, commonest, is_numeric
from mpma_jax.formats.reading.symbols import canonical
from mpma_jax.formats.reading.table import Table, is_blank, quote, whole_number

_DECLARED_ORDER = re.compile(r"(order|size|n) ?[=:]? ?([0-9]{1,9})", re.IGNORECASE)


def _filled(row: Row) -> list[str]:
    return [field for field in row.fields if field]


def _marks_empty(token: str) -> bool:
    return bool(token) and (is_blank(token) or token == "0")


def split_off_margins(rows: list[Row], square: bool) -> tuple[list[Row], list[Row]]:
    """Separates the lines above and below the grid from it: (margins, body)."""
    width = commonest([len(row.fields) for row in rows])
    uses = collections.Counter(field for row in rows for field in row.fields)
    words = sum(count for token, count in uses.items() if not is_numeric(token))
    numeric = sum(n for token, n in uses.items() if whole_number(token) is not None) > words
    has_marker = any(map(_marks_empty, uses))
    has_row_labels = are_labels([row.fields[0] for row in rows if len(row.fields) == width])

    def is_margin(row: Row, above: bool, surplus: bool) -> bool:
        """`surplus` says that there are more rows than a square needs."""
        fields, filled = row.fields, _filled(row)
        prose = [x for x in filled if not is_numeric(x) and (numeric or uses[x] == 1)]
        mostly_prose = 2 * len(prose) >= len(filled)
        if len(fields) != width:
            if above and len(fields) == width - 1 and has_row_labels and are_labels(fields):
                return False  # Column labels without a corner.
            may_state_size = above and surplus and len(filled) <= 2
            return mostly_prose or may_state_size or (numeric and filled[0] in prose)
        if fields[0] and len(filled) <= 1 + (numeric or has_marker) and "" in fields:
            # A spreadsheet pads a title with empty fields, and a line that states the size too.
            if prose:
                return surplus if square else len(prose) == len(filled) and (has_marker or numeric)
            return above and surplus and has_marker
        return numeric and surplus and mostly_prose and not are_labels(fields)

    start, end = 0, len(rows)
    for above in (True, False):
        while end - start > 1:
            inward = range(start, end) if above else range(end - 1, start - 1, -1)
            index = next(
                (i for i in inward if _filled(rows[i]) or len(rows[i].fields) != width), None
            )
            if index is None:
                break
            height = end - index if above else index + 1 - start
            if not is_margin(rows[index], above, height > width):
                break
            start, end = (index + 1, end) if above else (start, index)
    # An empty row under a title belongs to the title.
    while square and start and end - start > width and not _filled(rows[start]):
        start += 1
    return [row for row in rows[:start] + rows[end:] if _filled(row)], rows[start:end]


def drop_spacers(rows: list[Row]) -> list[Row]:
    """Drops wholly empty rows and outer columns, where no cell is an empty field."""
    full = [row for row in rows if _filled(row)]
    if not full:
        return rows
    start = min(row.fields.index(_filled(row)[0]) for row in full)
    cut = [Row(row.line, row.fields[start:]) for row in full]
    for row in cut:
        while not row.fields[-1]:
            row.fields.pop()
    holes = any("" in row.fields for row in cut[1:]) or "" in cut[0].fields[1:]
    marked = any(_marks_empty(x) for row in cut for x in row.fields)
    even = len({len(row.fields) for row in cut}) == 1
    all_end_in_separator = not any(row.fields[-1] for row in full)
    return cut if marked and not holes and (even or start or all_end_in_separator) else rows


def trim(rows: list[Row], shape: tuple[int, ...] | None) -> list[Row]:
    """Drops surplus empty rows or columns, if there is only one way to reach the shape."""
    if len({len(row.fields) for row in rows}) != 1:
        return rows

    def keep(filled: list[bool], size: int) -> list[int]:
        used = [index for index, each in enumerate(filled) if each]
        everything = list(range(len(filled)))
        if len(filled) <= size or len(used) == size or not used:
            return used if len(used) == size else everything
        if used[0] == 0 and used[-1] < size:
            return everything[:size]
        return everything[-size:] if used[-1] == len(filled) - 1 < used[0] + size else everything

    columns = list(zip(*(row.fields for row in rows), strict=True))
    height, width = shape or (min(len(rows), len(columns)),) * 2
    kept_columns = keep([any(column) for column in columns], width)
    filled = [any(row.fields) for row in rows]
    kept_rows = keep(filled, height)
    if re.search("10+1", "".join("01"[filled[i]] for i in kept_rows)):
        kept_rows = list(range(len(rows)))  # The empty row inside could be the surplus one.
    return [Row(rows[i].line, [rows[i].fields[j] for j in kept_columns]) for i in kept_rows]


def check_header(header: Row, table: Table) -> Table:
    """Holds the grid to a line that states its order, its shape or its number of givens."""
    filled = _filled(header)
    text = ("" if table.format == "grid without separators" and len(filled[0]) == 1 else " ").join(
        filled
    )
    rows, columns = table.shape
    if declared := _DECLARED_ORDER.fullmatch(text):
        if table.shape != (int(declared[2]),) * 2:
            raise InputError(
                f"{table.source}: line {header.line} says order {declared[2]}, but the grid has "
                f"{rows} rows of {columns}; is the file cut short?"
            )
        if declared[1] == "order" and any("-1" in row for row in table.rows):
            return dataclasses.replace(table, format="lsencode")
        return table
    numbers = [whole_number(token) for token in text.split()]
    if None in numbers:
        note = f"skipped line {header.line}: {quote(text)}"
        return dataclasses.replace(table, notes=(*table.notes, note))
    cells = [canonical(token) for row in table.rows for token in row if not is_blank(token)]
    givens = {len(cells), len(cells) - cells.count("0")}
    agreeing = [[rows, columns], *([count] for count in givens)]
    if rows == columns:
        agreeing += [[rows], *([rows, count] for count in givens)]
    if numbers not in agreeing:
        raise InputError(
            f"{table.source}: line {header.line}: {quote(text)} is too short for a row, and is "
            f"neither the size of the {rows} x {columns} grid below nor its number of givens; "
            "is the file cut short?"
        )
    return table

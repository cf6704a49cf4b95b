"""The one tolerant grid reader: finds the grid among titles, headers, labels and padding."""

import collections
import dataclasses
import re

from mpma_jax.errors import InputError
from mpma_jax.formats.fields import Row, commonest, is_numeric
from mpma_jax.formats.symbols import canonical, interpret
from mpma_jax.formats.table import Hints, Table, is_blank, quote, whole_number

_DECLARED_ORDER = re.compile(r"(order|size|n) ?[=:]? ?([0-9]{1,9})", re.IGNORECASE)
_LABEL_SIDES = {"none": (0, 0), "columns": (1, 0), "rows": (0, 1), "both": (1, 1)}


def _filled(row: Row) -> list[str]:
    return [field for field in row.fields if field]


def _split_off_margins(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Separates the lines above and below the grid from it: (margins, body)."""
    width = commonest([len(row.fields) for row in rows])
    uses = collections.Counter(field for row in rows for field in row.fields)
    numeric = 2 * sum(n for token, n in uses.items() if token and is_numeric(token)) > (
        uses.total() - uses[""]
    )
    marks_blanks = any(token and (is_blank(token) or token == "0") for token in uses)

    def is_margin(row: Row, above: bool, surplus: bool) -> bool:
        filled = _filled(row)
        if not filled:
            return len(row.fields) != width
        prose = [x for x in filled if not is_numeric(x) and (numeric or uses[x] == 1)]
        if len(row.fields) == width:
            # A spreadsheet pads a title with empty fields, or the line that gives the order.
            lone = (
                width > 1 and len(filled) <= 2 and filled[0] == row.fields[0] and "" in row.fields
            )
            stands_out = marks_blanks or (bool(prose) and (numeric or surplus))
            return lone and stands_out and (bool(prose) or (above and surplus))
        if (
            above
            and len(row.fields) == width - 1
            and _are_labels(row.fields)
            and _has_row_labels(rows)
        ):
            return False
        return (
            2 * len(prose) >= len(filled)
            or (bool(prose) and numeric and filled[0] in prose)
            or (above and len(filled) <= 2 and len(rows) > width and row is rows[0])
        )

    start, end = 0, len(rows)
    for above in (True, False):
        while end - start > 1:
            span = range(start, end) if above else range(end - 1, start - 1, -1)
            index = next(
                (i for i in span if _filled(rows[i]) or len(rows[i].fields) != width), None
            )
            if index is None or not is_margin(rows[index], above, end - start > width):
                break
            start, end = (index + 1, end) if above else (start, index)
    return [row for row in rows[:start] + rows[end:] if _filled(row)], rows[start:end]


def _are_labels(fields: list[str]) -> bool:
    """Whether fields could name rows or columns: a count from 0 or 1, or distinct words."""
    fields = list(fields)
    while fields and not fields[-1]:
        fields.pop()
    numbers = [whole_number(field.rstrip(":.)")) for field in fields]
    if fields and numbers[0] in (0, 1):
        return numbers == list(range(numbers[0], numbers[0] + len(fields)))
    return bool(fields) and len(set(fields)) == len(fields) and not any(map(is_numeric, fields))


def _has_row_labels(rows: list[Row]) -> bool:
    width = commonest([len(row.fields) for row in rows])
    return _are_labels([row.fields[0] for row in rows if len(row.fields) == width])


def _drop_spacers(rows: list[Row]) -> list[Row]:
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
    marked = any(is_blank(x) or x == "0" for row in cut for x in _filled(row))
    even = len({len(row.fields) for row in cut}) == 1
    return cut if not holes and (marked and (even or start or _ends_evenly(full))) else rows


def _ends_evenly(rows: list[Row]) -> bool:
    """Whether every row ends in a separator."""
    return not any(row.fields[-1] for row in rows)


def _trim(rows: list[Row], shape: tuple[int, ...] | None) -> list[Row]:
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
    kept_rows = keep([any(row.fields) for row in rows], height)
    return [Row(rows[i].line, [rows[i].fields[j] for j in kept_columns]) for i in kept_rows]


def _without_labels(body: list[Row], labels: str, base: Table, hints: Hints) -> Table:
    top, left = _LABEL_SIDES[labels]
    rows = [Row(row.line, row.fields[left:]) for row in body[top:]]
    if hints.shape or hints.symbols is None:
        rows = _trim(rows, hints.shape)
    note = "rows and columns" if labels == "both" else labels
    return dataclasses.replace(
        base,
        rows=[row.fields for row in rows],
        lines=[row.line for row in rows],
        notes=base.notes + (() if labels == "none" else (f"skipped the labels of the {note}",)),
    )


def _is_legal(table: Table, hints: Hints) -> bool:
    """Whether a table reads as an instance, if need be as a rectangle."""
    try:
        interpret(table, dataclasses.replace(hints, symbols=hints.symbols or max(table.shape)))
    except InputError:
        return False
    return True


def _choose_labels(body: list[Row], base: Table, hints: Hints) -> Table:
    """Takes the first row or column for labels only if it cannot be part of the grid."""
    header, side = body[0].fields, [row.fields[0] for row in body]
    corner = header[0]
    likely = {
        "both": _are_labels(header[1:]) and _are_labels(side[1:]) and whole_number(corner) is None,
        "columns": _are_labels(header) and len(body) > 1,
        "rows": _are_labels(side) and len(header) > 1,
    }
    readings, failure = {}, None
    for labels in ("none", *(name for name, is_likely in likely.items() if is_likely)):
        try:
            readings[labels] = _without_labels(body, labels, base, hints)
        except InputError as error:
            failure = failure or error
    plain = readings.pop("none", None)

    def has_shape(table: Table) -> bool:
        rows, columns = table.shape
        return table.shape == hints.shape if hints.shape else rows == columns

    labelled = next(filter(has_shape, readings.values()), None)
    if hints.symbols and not hints.shape:
        labelled = next((each for each in readings.values() if _is_legal(each, hints)), labelled)
    if plain is None:
        if labelled is None:
            raise failure or InputError(f"{base.source}: holds no grid")
        return labelled
    if labelled is None or hints.shape:
        return plain if labelled is None or has_shape(plain) else labelled
    if not _is_legal(plain, hints):
        return labelled
    if labelled is readings.get("both") and corner == "" and _is_legal(labelled, hints):
        if not any("" in row for row in labelled.rows):
            return labelled
        raise InputError(
            f"{base.source}: line {body[0].line}: the first row and column may be labels or "
            "givens; pass --labels=both or --labels=none"
        )
    return plain


def _check_header(header: Row, table: Table) -> Table:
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


def read_grid(rows: list[Row], spelling: str, source: str, hints: Hints) -> Table:
    """The table in a file's rows."""
    margins, body = _split_off_margins(rows)
    if not body:
        raise InputError(f"{source}: holds no grid")
    body = _drop_spacers(body)
    only = body[0].fields[0] if len(body) == len(body[0].fields) == 1 else ""
    if len(only) > 1 and not is_numeric(only) and not (hints.symbols or hints.shape):
        raise InputError(f"{source}: line {body[0].line}: {quote(only)} is not a grid")
    labels = hints.labels
    if len(body) > 1 and len(body[0].fields) == len(body[1].fields) - 1:
        cornerless = _are_labels(body[0].fields) and _are_labels(
            [row.fields[0] for row in body[1:]]
        )
        if labels == "both" or (labels == "auto" and cornerless):
            body, labels = [Row(body[0].line, ["", *body[0].fields]), *body[1:]], "both"
    base = Table([[""]], source, spelling)
    if labels == "auto":
        table = _choose_labels(body, base, hints)
    else:
        table = _without_labels(body, labels, base, hints)
    for margin in margins:
        table = _check_header(margin, table)
    return table

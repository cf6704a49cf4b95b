"""The one tolerant grid reader: finds the grid among margins and labels."""

import contextlib
import dataclasses

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.fields import Row, are_labels, is_numeric
from mpma_jax.formats.reading.margins import check_header, drop_spacers, split_off_margins, trim
from mpma_jax.formats.reading.symbols import interpret
from mpma_jax.formats.reading.table import Hints, Table, quote, whole_number

# How many rows at the top, and columns at the left, each choice of `--labels` takes off.
_LABEL_SIDES = {"none": (0, 0), "columns": (1, 0), "rows": (0, 1), "both": (1, 1)}


def _without_labels(body: list[Row], labels: str, base: Table, hints: Hints) -> Table:
    top, left = _LABEL_SIDES[labels]
    rows = [Row(row.line, row.fields[left:]) for row in body[top:]]
    notes = base.notes
    if labels != "none":
        notes += (f"skipped the labels of the {labels.replace('both', 'rows and columns')}",)
    if hints.shape or hints.is_square:
        whole, rows = rows, trim(rows, hints.shape)
        if rows != whole:
            notes += ("skipped surplus rows or columns that are wholly empty",)
    return dataclasses.replace(
        base,
        rows=[row.fields for row in rows],
        lines=[row.line for row in rows],
        notes=notes,
    )


def _is_legal(table: Table, hints: Hints) -> bool:
    """Whether a table reads as an instance, if need be as a rectangle."""
    try:
        interpret(table, dataclasses.replace(hints, symbols=hints.symbols or max(table.shape)))
    except InputError:
        return False
    return True


def _labelled_readings(body: list[Row], base: Table, hints: Hints) -> dict[str, Table]:
    """The tables that are left when edges that look like labels are taken off."""
    header, side = body[0].fields, [row.fields[0] for row in body]
    inner = {field for row in body[1:] for field in row.fields[1:] if not is_numeric(field)}
    # In a grid of words, an edge of symbols has distinct words too.
    edges_are_symbols = bool(inner & set(header)) and bool(inner & set(side))
    corner = header[0]
    corner_is_cell = bool(corner) and sum(row.fields.count(corner) for row in body) > 1
    edges = {"both": (side[1:], header[1:]), "columns": ([], header), "rows": (side, [])}
    if corner_is_cell or edges_are_symbols or whole_number(corner) is not None:
        del edges["both"]
    readings = {}
    for labels, named in edges.items():
        if all(
            are_labels(edge)
            for edge, off in zip(named, _LABEL_SIDES[labels][::-1], strict=True)
            if off
        ):
            with contextlib.suppress(InputError):
                table = _without_labels(body, labels, base, hints)
                counts = zip(named, table.shape, strict=True)
                if all(sum(map(bool, edge)) == size for edge, size in counts if edge):
                    readings[labels] = table
    return readings


def _choose_labels(body: list[Row], base: Table, hints: Hints) -> Table:
    """Takes the first row or column for labels only if it cannot be part of the grid."""

    def has_shape(table: Table) -> bool:
        rows, columns = table.shape
        return table.shape == hints.shape if hints.shape else rows == columns

    readings = _labelled_readings(body, base, hints)
    labelled = next(filter(has_shape, readings.values()), None)
    if hints.symbols and not hints.shape:
        # Any shape will do for a rectangle, so only what is no symbol can be a label.
        edge = [*body[0].fields, *(row.fields[0] for row in body)]
        if not body[0].fields[0] or not all(is_numeric(x) or x in hints.names for x in edge):
            labelled = next(
                (each for each in readings.values() if _is_legal(each, hints)), labelled
            )
        else:
            labelled = None
    try:
        plain = _without_labels(body, "none", base, hints)
    except InputError:
        if labelled is None:
            raise
        return labelled
    if labelled is None or hints.shape:
        return plain if labelled is None or has_shape(plain) else labelled
    corner = body[0].fields[0]
    is_index = corner == "0" and min(plain.shape) > 2 and not has_shape(plain)  # as pandas writes
    if is_index or not _is_legal(plain, hints):
        return labelled
    if labelled is readings.get("both") and corner == "" and _is_legal(labelled, hints):
        if not any("" in row for row in labelled.rows):
            return labelled
        raise InputError(
            f"{base.source}: line {body[0].line}: the first row and column may be labels or "
            "givens; pass --labels=both or --labels=none"
        )
    return plain


def read_grid(rows: list[Row], spelling: str, source: str, hints: Hints) -> Table:
    """The table in a file's rows."""
    margins, body = split_off_margins(rows, square=hints.is_square)
    if not body:
        raise InputError(f"{source}: holds no grid")
    body = drop_spacers(body)
    only = body[0].fields[0] if len(body) == len(body[0].fields) == 1 else ""
    if len(only) > 1 and not is_numeric(only) and not (hints.symbols or hints.shape):
        raise InputError(f"{source}: line {body[0].line}: {quote(only)} is not a grid")
    labels = hints.labels
    if len(body) > 1 and len(body[0].fields) == len(body[1].fields) - 1:
        cornerless = are_labels(body[0].fields) and are_labels([row.fields[0] for row in body[1:]])
        if labels == "both" or (labels == "auto" and cornerless):
            body, labels = [Row(body[0].line, ["", *body[0].fields]), *body[1:]], "both"
    base = Table([[""]], source, spelling)
    if labels == "auto":
        table = _choose_labels(body, base, hints)
    else:
        table = _without_labels(body, labels, base, hints)
    for margin in margins:
        table = check_header(margin, table)
    return table

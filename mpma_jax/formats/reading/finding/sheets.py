"""Decides whether a sheet holds a grid or a list of triples, and whether hidden lines count."""

import dataclasses

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.notes import BoxesNote
from mpma_jax.formats.reading.base.refusal import Offer, Refusal, caught, doubt, unreadable
from mpma_jax.formats.reading.base.sheet import Hidden, Row, Sheet
from mpma_jax.formats.reading.finding.grid import Found, find_grid
from mpma_jax.formats.reading.finding.margins import select_cells
from mpma_jax.formats.reading.meaning.interpret import interpret
from mpma_jax.formats.reading.notations import triples, worksheet


def _as_triples(sheet: Sheet, hints: Hints) -> Found | Refusal:
    table = caught(triples.read_triples, sheet.rows, sheet.source, hints)
    return table if isinstance(table, Refusal) else Found(table)


def with_meaning(found: Found | Refusal, hints: Hints) -> Found | Refusal:
    """Adds the instance to a table that has been found, unless it has one."""
    if isinstance(found, Refusal) or found.instance is not None:
        return found
    instance = interpret(found.table, hints)
    return instance if isinstance(instance, Refusal) else found._replace(instance=instance)


def _may_be_three_columns(rows: list[Row], hints: Hints) -> bool:
    """Returns whether lines that look like triples could also be a grid under a number."""
    if triples.is_spelt_out(rows[0]):
        return False
    if hints.shape:
        return hints.shape[1] == 3
    return bool(hints.symbols) or len(rows) == 4 or (len(rows) < 4 and len(rows[0].fields) == 3)


def _are_mostly_rows(lines: list[Row]) -> bool:
    """Returns whether the lines look like a full grid of order 3 with one mistake."""
    return len(lines) == 3 and sum(len(set(line.fields)) == 3 for line in lines) >= 2


def _grid_or_triples(sheet: Sheet, hints: Hints) -> Found | Refusal:
    if not sheet.rows:
        return unreadable(f"{sheet.source}: the sheet is empty")
    if hints.format == "grid" or not sheet.may_be_triples:
        return find_grid(sheet, hints)
    listed = triples.with_factors_named(triples.without_title(sheet.rows))
    if listed is not sheet.rows:
        sheet = dataclasses.replace(sheet, rows=listed, outlines=())
    if hints.format == "triples" or (hints.is_square and triples.is_order_alone(sheet.rows)):
        return _as_triples(sheet, hints)
    if not triples.looks_like_triples(sheet.rows):
        return find_grid(sheet, hints)
    if not _may_be_three_columns(sheet.rows, hints):
        return _as_triples(sheet, hints)
    grid, listing = (with_meaning(read(sheet, hints), hints) for read in (find_grid, _as_triples))
    if isinstance(listing, Refusal):
        return grid
    if isinstance(grid, Refusal):
        if not _are_mostly_rows(sheet.rows[1:]):
            return listing
        return doubt(grid.cause, Offer({"format": "triples"}, "if they are `row column symbol`"))
    cause = f"{sheet.source}: reads both as a grid and as `row column symbol` lines"
    return doubt(cause, Offer({"format": "grid"}), Offer({"format": "triples"}))


def _visible(sheet: Sheet, hidden: Hidden) -> Sheet:
    rows = [
        row._replace(fields=[x for i, x in enumerate(row.fields) if i not in hidden.columns])
        for row in sheet.rows
        if row.line - 1 not in hidden.rows
    ]
    return dataclasses.replace(sheet, rows=rows, outlines=())


def _with_or_without(hidden: Hidden, sheet: Sheet, hints: Hints) -> Found | Refusal:
    """Finds the grid with its hidden lines, or without them if only that is legal."""
    whole = _grid_or_triples(sheet, hints)
    if isinstance(whole, Found):
        return whole.with_notes(after=(f"hidden lines are read too: {hidden.names}",))
    if isinstance(found := _grid_or_triples(_visible(sheet, hidden), hints), Found):
        return found.with_notes(after=(f"hidden lines are skipped: {hidden.names}",))
    return dataclasses.replace(whole, cause=f"{whole.cause} (hidden: {hidden.names})")


def find_in(sheet: Sheet, hints: Hints) -> Found | Refusal:
    """Finds the grid or the list of triples in a sheet, within any range that `--cells` names."""
    selected = select_cells(sheet, hints.cells) if hints.cells else sheet
    if isinstance(selected, Refusal):
        return selected
    if sheet.hidden and not hints.cells:
        found = _with_or_without(sheet.hidden, sheet, hints)
    else:
        found = _grid_or_triples(selected, hints)
    if isinstance(found, Refusal):
        return found
    if sheet.notation.is_spreadsheet:
        found = found.with_notes(after=worksheet.note_on_missing_values(found.table, hints))
    if sheet.drawn and sheet.drawn.order == len(found.table.rows):
        found = found.with_notes(after=(BoxesNote.of("its rules draw", sheet.drawn.boxes),))
    return found.with_notes(before=sheet.notes)

"""Reads a part as one grid, in a single pass through the stages under some flags."""

import dataclasses
from typing import Any

from mpma_jax.formats.reading.base.file import File, load
from mpma_jax.formats.reading.base.hints import Hints, ReadingOptions, hints_of
from mpma_jax.formats.reading.base.notes import LabelsNote, SkippedLine
from mpma_jax.formats.reading.base.part import Part
from mpma_jax.formats.reading.base.refusal import Refusal, caught, unreadable
from mpma_jax.formats.reading.base.sheet import Sheet
from mpma_jax.formats.reading.base.table import Table
from mpma_jax.formats.reading.finding.grid import Found
from mpma_jax.formats.reading.finding.sheets import find_in, with_meaning
from mpma_jax.formats.reading.notations.arrays import parse_object
from mpma_jax.formats.reading.notations.detect import parse_file
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.labels import Labels
from mpma_jax.system.files import Path


def whole(file: File) -> Part:
    return Part(file.name, parse_file, file)


def as_part(source: Any, name: str) -> Part:
    """Returns a path, `-` or an object in memory as a part. Messages call an object `name`."""
    return whole(load(source)) if isinstance(source, Path) else Part(name, parse_object, source)


def _flag_that_cannot_apply(parsed: Table | Sheet, hints: Hints) -> str | None:
    """Returns a flag that would place the cells otherwise than their notation does."""
    if hints.format == "triples" and not (isinstance(parsed, Sheet) and parsed.may_be_triples):
        return "--format=triples"
    if isinstance(parsed, Sheet):
        return None
    if hints.labels not in ("auto", "none", parsed.labels.sides):
        return f"--labels={hints.labels}"
    return hints.cells and f"--cells={hints.cells}"


def _find(part: Part, hints: Hints) -> Found | Refusal:
    parsed = part.parse(hints)
    if isinstance(parsed, Refusal):
        return parsed
    if flag := _flag_that_cannot_apply(parsed, hints):
        return unreadable(f"{part.source}: {flag} does not apply to this {parsed.notation.name}")
    return find_in(parsed, hints) if isinstance(parsed, Sheet) else Found(parsed)


def find_table(part: Part, hints: Hints) -> Found | Refusal:
    """Finds a part's table. Messages about a block of text count the lines of its whole file."""
    found = _find(part, hints)
    if part.lines_above is None:
        return found
    if isinstance(found, Refusal):  # Padding every block would take quadratic time.
        return _find(part._replace(content="\n" * part.lines_above + part.content), hints)
    lines = [line + part.lines_above for line in found.table.lines]
    notes = tuple(note for note in found.table.notes if not isinstance(note, SkippedLine))
    return found._replace(table=dataclasses.replace(found.table, lines=lines, notes=notes))


def _own_labels(pair: Any) -> Labels | Refusal:
    try:
        rows, columns = (() if side is None else tuple(map(str, side)) for side in pair)
    except (TypeError, ValueError):
        return unreadable("--labels: name a side, or pass (row labels, column labels)")
    return Labels(rows, columns)


def _note_on(labels: Labels) -> LabelsNote:
    sides = "rows and columns" if labels.sides == "both" else labels.sides
    advice = "--keep_labels puts them back in the output"
    return LabelsNote(f"skipped the labels of the {sides}; {advice}")


def attempt(
    part: Part, options: ReadingOptions, searches_inside: bool = False
) -> Instance | Refusal:
    """Returns the instance in a part, or a refusal whose offers have not been tried."""
    hints = caught(hints_of, options, searches_inside)
    if isinstance(hints, Refusal):
        return hints
    found = with_meaning(find_table(part, hints), hints)
    if isinstance(found, Refusal):
        return found
    instance = found.instance
    notes = found.table.notes
    assert instance is not None
    if hints.first_symbol is not None and instance.symbols[0] != str(hints.first_symbol):
        flag = f"--first_symbol={hints.first_symbol}"
        cause = f"the symbols are {instance.symbols[0]} to {instance.symbols[-1]}"
        overwrites_zeros = (hints.first_symbol, instance.empty) == (0, "0") and 0 in instance.grid
        if overwrites_zeros or any(name.isdigit() for name in instance.symbols):
            return unreadable(f"{part.source}: {flag} does not apply, because {cause}")
        notes += (f"{flag} has no effect, because {cause}",)
    if options.labels == "none" and instance.labels:
        notes += ("--labels=none has no effect, because the rows or columns are named as such",)
    if not isinstance(options.labels, str):
        if isinstance(labels := _own_labels(options.labels), Refusal):
            return labels
        return caught(dataclasses.replace, instance, labels=labels, notes=notes + instance.notes)
    if instance.labels and not instance.labels.frame:
        notes += (_note_on(instance.labels),)
    return dataclasses.replace(instance, notes=notes + instance.notes) if notes else instance

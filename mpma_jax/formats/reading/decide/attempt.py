"""One pass through the stages: a part, under some flags, as one grid."""

import dataclasses
from typing import Any

from mpma_jax.formats.reading.base.hints import Hints, hints_of
from mpma_jax.formats.reading.base.notes import LabelsNote, SkippedLine
from mpma_jax.formats.reading.base.options import ReadingOptions
from mpma_jax.formats.reading.base.part import Part
from mpma_jax.formats.reading.base.refusal import Refusal, caught, unreadable
from mpma_jax.formats.reading.base.sheet import Sheet
from mpma_jax.formats.reading.base.table import Table
from mpma_jax.formats.reading.finding.grid import Found
from mpma_jax.formats.reading.finding.sheets import find_in, with_meaning
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.labels import Labels


def _find(part: Part, hints: Hints) -> Found | Refusal:
    parsed = part.parse(hints)
    if isinstance(parsed, Sheet):
        return find_in(parsed, hints)
    return Found(parsed) if isinstance(parsed, Table) else parsed


def find_table(part: Part, hints: Hints) -> Found | Refusal:
    """The messages about a block count the lines of its whole file."""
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
    return LabelsNote(
        f"skipped the labels of the {sides}; --keep_labels puts them back in the output"
    )


def attempt(
    part: Part, options: ReadingOptions, searches_inside: bool = False
) -> Instance | Refusal:
    hints = caught(hints_of, options, searches_inside)
    if isinstance(hints, Refusal):
        return hints
    found = with_meaning(find_table(part, hints), hints)
    if isinstance(found, Refusal):
        return found
    instance = found.instance
    notes = found.table.notes
    assert instance is not None
    if not isinstance(options.labels, str):
        if isinstance(labels := _own_labels(options.labels), Refusal):
            return labels
        return caught(dataclasses.replace, instance, labels=labels, notes=notes + instance.notes)
    if instance.labels and not instance.labels.frame:
        notes += (_note_on(instance.labels),)
    return dataclasses.replace(instance, notes=notes + instance.notes) if notes else instance

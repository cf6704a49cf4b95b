"""Applies the flags that add to an instance after it is read: a larger order, and regions."""

import dataclasses
from typing import Any

import numpy as np

from mpma_jax.formats.reading.base.hints import Hints, ReadingOptions
from mpma_jax.formats.reading.base.notes import BoxesNote
from mpma_jax.formats.reading.base.refusal import Offer, Refusal, caught, unreadable
from mpma_jax.formats.reading.decide.attempt import as_part, find_table
from mpma_jax.problem.growing import grown
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.regions import checked_names, obeyed_boxes
from mpma_jax.problem.tokens import canonical

# A needless note costs little, so it is given if chance would have put a repeat into some box in
# three grids of four.
_SUSPICIOUS_REPEATS = 1.4
_SUDOKU_ORDER = 9  # Most such squares are Sudokus, so any that could be one gets the note.


def _read_regions(source: Any, instance: Instance) -> dict[str, Any] | Refusal:
    """Reads a map of regions, and returns the fields of the instance that it changes."""
    shape = instance.grid.shape
    found = find_table(as_part(source, "regions"), Hints(shape=shape, known_labels=instance.labels))
    if isinstance(found, Refusal):
        return found
    table = found.table
    if table.shape != shape:
        cause = "{}: the map of regions is {} x {}, but the grid is {} x {}"
        return unreadable(cause.format(table.source, *table.shape, *shape))
    names = checked_names(table.rows, shape, len(instance.symbols))
    if "0" in names or not any("0" in map(canonical, row) for row in table.rows):
        return {"regions": names}
    note = f"{table.source}: 0 marks too many cells for a region, so they are in none"
    return {"regions": names, "notes": (*instance.notes, note)}


def _signs_of_boxes(instance: Instance) -> tuple[BoxesNote, ...]:
    """Returns a note on boxes that the givens obey, if that is unlikely to be chance."""
    order = len(instance.symbols)
    for height, width in obeyed_boxes(instance.grid, order):
        uses = np.bincount(instance.grid.ravel())[1:]
        by_chance = int(uses @ (uses - 1)) // 2 * (height - 1) * (width - 1) / (order - 1) ** 2
        is_like_a_sudoku = instance.on_one_line or instance.given > order == _SUDOKU_ORDER
        if by_chance >= _SUSPICIOUS_REPEATS or is_like_a_sudoku:
            return (BoxesNote.of("its givens obey", (height, width)),)
    return ()


def shaped(instance: Instance, options: ReadingOptions) -> Instance | Refusal:
    """Returns the instance under `--order`, `--regions`, `--boxes` and `--diagonals`."""
    if options.order is not None:
        if isinstance(larger := caught(grown, instance, options.order), Refusal):
            return larger
        instance = larger
    changes = {} if options.regions is None else _read_regions(options.regions, instance)
    if isinstance(changes, Refusal):
        return changes
    if options.boxes is not None:
        changes["boxes"] = options.boxes
    if options.diagonals:
        changes["diagonals"] = True
    notes = changes.get("notes", instance.notes)
    if instance.layers or options.boxes is not None or options.regions is not None:
        notes = tuple(note for note in notes if not isinstance(note, BoxesNote))
    elif not any(isinstance(note, BoxesNote) for note in notes):
        notes += _signs_of_boxes(instance)
    if not changes and notes == instance.notes:
        return instance
    changes["notes"] = notes
    outcome = caught(dataclasses.replace, instance, **changes)
    if isinstance(outcome, Instance) or options.boxes is None:
        return outcome
    fitting = [
        Offer({"boxes": "{}x{}".format(*boxes)}, "if those are meant, which the givens fit")
        for boxes in obeyed_boxes(instance.grid, len(instance.symbols))
        if isinstance(caught(dataclasses.replace, instance, **changes | {"boxes": boxes}), Instance)
    ]
    return dataclasses.replace(outcome, advice=tuple(fitting))

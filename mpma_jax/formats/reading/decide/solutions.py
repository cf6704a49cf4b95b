"""Reads a square that claims to extend a known instance."""

import itertools
from typing import NamedTuple

import numpy as np

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.part import Part
from mpma_jax.formats.reading.base.refusal import Refusal
from mpma_jax.formats.reading.base.table import Table, quote
from mpma_jax.formats.reading.decide.attempt import find_table
from mpma_jax.formats.reading.meaning.coding import UNKNOWN, encode
from mpma_jax.problem.instance import Instance, numbered_symbols
from mpma_jax.problem.legality import find_faults
from mpma_jax.problem.tokens import is_blank


class Solution(NamedTuple):
    """A square in its instance's numbering, how it was read, and what is wrong with it."""

    grid: np.ndarray
    source: str
    notes: tuple[str, ...]
    faults: list[str]


def _reading(
    table: Table, instance: Instance, names: tuple[str, ...], transposed: bool
) -> Solution:
    grid = encode(table, names, instance.empty)
    faults = [
        f"row {row + 1}, column {column + 1}: {quote(table.rows[row][column])} is not a symbol "
        "of the instance"
        for row, column in np.argwhere(grid == UNKNOWN)
    ]
    grid = np.maximum(grid.T if transposed else grid, 0)
    if table.additions_only and grid.shape == instance.grid.shape:
        grid = np.where(grid > 0, grid, instance.grid)
    notes = table.notes
    if transposed:
        notes += ("the solution is transposed: its rows are the instance's columns",)
    if names != instance.symbols:
        notes += (f"the solution counts from {names[0]}, and the instance does not",)
    return Solution(grid, table.source, notes, faults + find_faults(instance, grid))


def hints_from(instance: Instance) -> Hints:
    """Returns what an instance says about how its solutions are written."""
    marker = None if is_blank(instance.empty) or instance.empty == "0" else instance.empty
    return Hints(instance.symbols, marker, shape=instance.grid.shape, known_labels=instance.labels)


def solution_in(part: Part, instance: Instance) -> Solution | Refusal:
    """Reads a solution. One that is transposed, or counts from the wrong number, gets a note."""
    found = find_table(part, hints_from(instance))
    if isinstance(found, Refusal):
        return found
    table = found.table
    numberings = [numbered_symbols(len(instance.symbols), first) for first in (0, 1)]
    namings = [instance.symbols]
    if instance.symbols in numberings:
        namings += [names for names in numberings if names != instance.symbols]

    def keeps_givens(solution: Solution) -> bool:
        same_shape = solution.grid.shape == instance.grid.shape
        return same_shape and bool((solution.grid == instance.grid)[instance.grid > 0].all())

    plain = _reading(table, instance, instance.symbols, transposed=False)
    if keeps_givens(plain) or table.additions_only:
        return plain
    if instance.given > 2:  # A couple could agree by chance, and hide that one was changed.
        for transposed, names in itertools.product((False, True), namings):
            if keeps_givens(other := _reading(table, instance, names, transposed)):
                return other
    return plain

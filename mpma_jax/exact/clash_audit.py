"""Checks a report's clash: that its givens prevent a completion, and that each is needed."""

from typing import Any

import numpy as np

from mpma_jax.exact.certificate import proven_bound
from mpma_jax.exact.counting import counting_certificate
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.reduction import reduce_instance

_ROUNDS = 6  # of `decide`, each with twice the effort


def _mask(clash: Any, instance: Instance) -> np.ndarray | str:
    """The givens that a clash names, or its fault."""
    givens = {
        (row + 1, column + 1): instance.symbols[instance.grid[row, column] - 1]
        for row, column in np.argwhere(instance.grid).tolist()
    }
    mask = np.zeros(instance.grid.shape, bool)
    for entry in clash if isinstance(clash, list) else [clash]:
        is_cell = isinstance(entry, list) and [*map(type, entry[:-1])] == [int, int]
        if not is_cell or givens.get((entry[0], entry[1])) != str(entry[2]):
            return f"the clash names {str(entry)[:60]}, which is not a given"
        mask[entry[0] - 1, entry[1] - 1] = True
    return mask


def audit_clash(clash: Any, is_minimal: bool, instance: Instance) -> tuple[list[str], str]:
    """The faults, and in words what was checked."""
    from mpma_jax.exact.clash import decide, drop_each, only

    if isinstance(mask := _mask(clash, instance), str):
        return [mask], ""
    alone = only(instance, mask)
    is_counted = proven_bound(alone, counting_certificate(reduce_instance(alone))) < alone.cells
    completable = False if is_counted else decide(alone, alone.grid, _ROUNDS).completable
    if completable:
        return ["the givens of the clash can be completed"], ""
    if completable is None:
        return [], "the clash is too hard to solve again, and is NOT checked"
    finding = "the clash alone prevents a completion, by "
    finding += "counting" if is_counted else "a fresh exact solve"
    if not is_minimal:
        return [], finding
    for (row, column), decision in drop_each(alone, mask, mask, _ROUNDS):
        if decision.completable is None:
            return [], f"{finding}; that each of its givens is needed is NOT checked"
        if not decision.completable:
            return [f"the clash does not need the given at {alone.labels.cell(row, column)}"], ""
    return [], f"{finding}, and each of its givens is needed"

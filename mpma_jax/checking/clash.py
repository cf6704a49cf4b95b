"""Checks a report's clash: that its givens prevent a completion, and that each is needed."""

from collections.abc import Iterator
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


def audit_clash(report: dict[str, Any], instance: Instance) -> tuple[list[str], str]:
    """The faults, and in words what was checked."""
    from mpma_jax.exact.clash import decide, drop_each, only, restricted_cells, restricted_to

    if isinstance(mask := _mask(report["clash"], instance), str):
        return [mask], ""
    alone = only(instance, mask)
    listed = report.get("clash_restrictions")
    restricted = np.zeros_like(mask)  # An earlier report keeps all restrictions, and names none.
    if listed is not None:
        known = (np.argwhere(restricted_cells(alone)) + 1).tolist()
        for cell in listed if isinstance(listed, list) else [listed]:
            if cell not in known:
                return [f"the clash names {str(cell)[:60]}, which is not a restricted cell"], ""
            restricted[int(cell[0]) - 1, int(cell[1]) - 1] = True
        alone = restricted_to(alone, restricted)
    is_counted = proven_bound(alone, counting_certificate(reduce_instance(alone))) < alone.cells
    completable = False if is_counted else decide(alone, alone.grid, _ROUNDS).completable
    if completable:
        return ["the givens of the clash can be completed"], ""
    if completable is None:
        return [], "the clash is too hard to solve again, and is NOT checked"
    finding = "the clash alone prevents a completion, by "
    finding += "counting" if is_counted else "a fresh exact solve"
    if not report.get("clash_minimal"):
        return [], finding

    def without_each_restriction() -> Iterator[tuple[tuple[int, int], Any]]:
        for row, column in np.argwhere(restricted).tolist():
            rest = restricted.copy()
            rest[row, column] = False
            yield (row, column), decide(restricted_to(alone, rest), alone.grid, _ROUNDS)

    parts = "givens and restrictions" if restricted.any() else "givens"
    trials = {
        "given": drop_each(alone, mask, mask, _ROUNDS),
        "restriction": without_each_restriction(),
    }
    for kind, decisions in trials.items():
        for cell, decision in decisions:
            if decision.completable is None:
                return [], f"{finding}; that each of its {parts} is needed is NOT checked"
            if not decision.completable:
                return [f"the clash does not need the {kind} at {alone.labels.cell(*cell)}"], ""
    return [], f"{finding}, and each of its {parts} is needed"

"""Checks a report's `clash`: that its givens prevent a completion, and that each is needed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mpma_jax.exact.certificate import proven_bound
from mpma_jax.exact.counting import counting_certificate
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.reduction import reduce_instance

_ROUNDS = 6  # of `decide`, each with twice the effort


class _FalseCore(Exception):
    """The error for a core that is not what the report claims. Its message is the fault."""


def _as_list(claimed: Any) -> list:
    """Returns a claimed value as a list, since a forged report may hold anything."""
    return claimed if isinstance(claimed, list) else [claimed]


def _named_givens(core: Any, instance: Instance) -> np.ndarray:
    """Returns a mask of the givens that a core names."""
    givens = {
        (row + 1, column + 1): instance.symbols[instance.grid[row, column] - 1]
        for row, column in np.argwhere(instance.grid).tolist()
    }
    mask = np.zeros(instance.grid.shape, bool)
    for entry in _as_list(core):
        is_cell = isinstance(entry, list) and [*map(type, entry[:-1])] == [int, int]
        if not is_cell or givens.get((entry[0], entry[1])) != str(entry[2]):
            raise _FalseCore(f"the clash names {str(entry)[:60]}, which is not a given")
        mask[entry[0] - 1, entry[1] - 1] = True
    return mask


def _named_restrictions(listed: Any, restricted_cells: np.ndarray) -> np.ndarray:
    """Returns a mask of the restricted cells that a core names."""
    known = (np.argwhere(restricted_cells) + 1).tolist()
    mask = np.zeros_like(restricted_cells)
    for cell in _as_list(listed):
        if cell not in known:
            raise _FalseCore(f"the clash names {str(cell)[:60]}, which is not a restricted cell")
        mask[int(cell[0]) - 1, int(cell[1]) - 1] = True
    return mask


def _is_each_needed(alone: Instance, givens: np.ndarray, restricted: np.ndarray) -> bool:
    """Returns whether the rest can be completed without any one, or False if that is too hard."""
    from mpma_jax.exact.unsat_core import decide, drop_each, restricted_to

    def without_each_restriction() -> Iterator[tuple[tuple[int, int], Any]]:
        for row, column in np.argwhere(restricted).tolist():
            rest = restricted.copy()
            rest[row, column] = False
            yield (row, column), decide(restricted_to(alone, rest), alone.grid, _ROUNDS)

    trials = {
        "given": drop_each(alone, givens, givens, _ROUNDS),
        "restriction": without_each_restriction(),
    }
    for kind, decisions in trials.items():
        for cell, decision in decisions:
            if decision.completable is None:
                return False
            if not decision.completable:
                place = alone.labels.cell(*cell)
                raise _FalseCore(f"the clash does not need the {kind} at {place}")
    return True


def _check(report: dict[str, Any], instance: Instance) -> str:
    from mpma_jax.exact.unsat_core import decide, only, restricted_cells, restricted_to

    givens = _named_givens(report["clash"], instance)
    alone = only(instance, givens)
    restricted = np.zeros_like(givens)  # An earlier report keeps all restrictions, and names none.
    if report.get("clash_restrictions") is not None:
        restricted = _named_restrictions(report["clash_restrictions"], restricted_cells(alone))
        alone = restricted_to(alone, restricted)

    conclusion = "the clash alone prevents a completion, by counting"
    if proven_bound(alone, counting_certificate(reduce_instance(alone))) >= alone.cells:
        completable = decide(alone, alone.grid, _ROUNDS).completable
        if completable is None:
            return "the clash is too hard to solve again, and is NOT checked"
        if completable:
            raise _FalseCore("the givens of the clash can be completed")
        conclusion = "the clash alone prevents a completion, by a fresh exact solve"
    if not report.get("clash_minimal"):
        return conclusion

    parts = "givens and restrictions" if restricted.any() else "givens"
    if _is_each_needed(alone, givens, restricted):
        return f"{conclusion}, and each of its {parts} is needed"
    return f"{conclusion}; that each of its {parts} is needed is NOT checked"


def audit_unsat_core(report: dict[str, Any], instance: Instance) -> tuple[list[str], str]:
    """Returns the faults of a report's `clash`, and in words what was checked."""
    try:
        return [], _check(report, instance)
    except _FalseCore as fault:
        return [str(fault)], ""

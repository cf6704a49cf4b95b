"""Solves the LP of a node of the tree, by HiGHS's dual simplex from its parent's basis."""

import threading
from typing import Any, NamedTuple

import highspy
import numpy as np

from mpma_jax.exact.highs import check, load_model, run, set_options
from mpma_jax.proof.leaves import SCALE, Fixings, PackingModel

_Status = highspy.HighsModelStatus
_OPTIONS = {
    "solver": "simplex",
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge starts afresh with each basis.
    "simplex_iteration_limit": 2000,  # between looks at whether to go on
}


class LpOutcome(NamedTuple):
    """The result of a node's LP."""

    weights: np.ndarray  # repaired
    bound: int  # that they prove
    value: float
    solution: np.ndarray  # [T]
    is_feasible: bool
    basis: Any


class Relaxation:
    """One thread's LP solver. It minimises, since HiGHS documents its cutoff only for that."""

    def __init__(self, model: PackingModel, is_over: threading.Event) -> None:
        self._model = model
        self._is_over = is_over
        self._basis: Any = None
        self._columns = np.arange(len(model.lines_of), dtype=np.int32)
        self._solver = load_model(
            model.lines_of, len(model.usable), gains=np.full(len(self._columns), -1.0)
        )
        check(self._solver.changeObjectiveSense(highspy.ObjSense.kMinimize), "the objective")
        set_options(self._solver, _OPTIONS)

    def solve(self, fixings: Fixings, basis: Any, goal: int) -> LpOutcome:
        """Solves the LP under some fixings, and stops once its bound is safely down to `goal`."""
        solver = self._solver
        model = self._model
        lower = np.zeros(len(self._columns))
        upper = np.ones(len(self._columns))
        for candidate, value in fixings:
            lower[candidate] = upper[candidate] = value
        check(solver.changeColsBounds(len(lower), self._columns, lower, upper), "a bound")
        if basis is not None and basis is not self._basis:
            check(solver.setBasis(basis), "a basis")
        set_options(solver, {"objective_bound": len(model.usable) / SCALE - goal - 1})
        usable = _Status.kObjectiveBound, _Status.kIterationLimit, _Status.kUnknown
        while (status := run(solver, *usable)) == _Status.kIterationLimit:
            if self._is_over.is_set():
                break
        answer = solver.getSolution()
        weights = model.repaired_duals(-np.resize(answer.row_dual, len(model.usable)), fixings)
        bound = model.bound(weights, fixings)
        self._basis = solver.getBasis() if bound > goal else None
        solution = np.resize(answer.col_value, len(lower))
        return LpOutcome(
            weights,
            bound,
            -solver.getObjectiveValue(),
            solution,
            status == _Status.kOptimal,
            self._basis,
        )

"""The packing model in HiGHS: its LP bound as a certificate, and branch and bound."""

import math
from collections.abc import Callable

import highspy
import numpy as np

from mpma_jax.exact.certificate import Certificate
from mpma_jax.problem.reduction import Reduction

_SCALE = 10**9
_BOUND_TOLERANCE = 1e-4  # HiGHS's bound is a float; round it down only past this margin


def load_model(reduction: Reduction, integer: bool) -> tuple[highspy.Highs, np.ndarray, np.ndarray]:
    """One variable for each candidate and one row for each usable line, family by family.

    Returns the solver, the candidates' colours, and their [3, T] rows.
    """
    colours, lines = reduction.candidates()
    counts = [int(usable.sum()) for usable in reduction.usable_lines]
    rows = lines + np.cumsum([0, *counts[:2]])[:, None]
    size = len(colours)
    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = size, sum(counts)
    model.sense_ = highspy.ObjSense.kMaximize
    model.col_cost_, model.col_lower_ = np.ones(size), np.zeros(size)
    # Without upper bounds on the variables, the lines' duals are the whole dual solution.
    model.col_upper_ = np.full(size, 1 if integer else highspy.kHighsInf)
    model.row_lower_, model.row_upper_ = (
        np.full(sum(counts), -highspy.kHighsInf),
        np.ones(sum(counts)),
    )
    model.a_matrix_.start_ = np.arange(0, 3 * size + 1, 3)
    model.a_matrix_.index_, model.a_matrix_.value_ = rows.T.ravel(), np.ones(3 * size)
    if integer:
        model.integrality_ = [highspy.HighsVarType.kInteger] * size
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.passModel(model)
    return solver, colours, rows


def lp_certificate(reduction: Reduction) -> Certificate:
    """The LP's duals, scaled to integers and raised until every candidate is covered.

    The result is valid whatever HiGHS returns; an inexact solve only weakens it.
    """
    solver, _, rows = load_model(reduction, integer=False)
    # Presolve would hand back duals that only a crossover makes feasible.
    for option, value in {"solver": "ipm", "run_crossover": "off", "presolve": "off"}.items():
        solver.setOptionValue(option, value)
    solver.run()
    duals = np.nan_to_num(np.abs(solver.getSolution().row_dual)).clip(0, 1)
    scaled = np.ceil(np.resize(duals, solver.getNumRow()) * _SCALE).astype(np.int64)
    shortfall = np.zeros_like(scaled)
    np.maximum.at(shortfall, rows[0], _SCALE - scaled[rows].sum(0))
    scaled += shortfall
    weights = []
    for usable in reduction.usable_lines:
        weights.append(np.zeros(usable.shape, np.int64))
        weights[-1][usable], scaled = np.split(scaled, [usable.sum()])
    return Certificate(_SCALE, tuple(weights))


def branch_and_bound(
    reduction: Reduction,
    start: np.ndarray,
    on_square: Callable[[np.ndarray], None],
    on_bound: Callable[[int], None],
) -> None:
    """Solves to optimality from the square `start`, reporting each better square and bound."""
    solver, colours, rows = load_model(reduction, integer=True)
    instance = reduction.instance
    solver.setOptionValue("mip_rel_gap", 0.0)
    warm = highspy.HighsSolution()
    warm.col_value = (reduction.to_colours(start)[rows[0]] == colours).astype(float)
    solver.setSolution(warm)
    best_bound = instance.cells

    def report_square(values: np.ndarray) -> None:
        on_square(reduction.square_of(np.asarray(values) > 0.5))

    def report_bound(added: float) -> None:
        nonlocal best_bound
        if math.isfinite(added) and instance.given + added + _BOUND_TOLERANCE < best_bound:
            best_bound = instance.given + math.floor(added + _BOUND_TOLERANCE)
            on_bound(best_bound)

    solver.cbMipImprovingSolution.subscribe(
        lambda event: report_square(event.data_out.mip_solution)
    )
    solver.cbMipInterrupt.subscribe(lambda event: report_bound(event.data_out.mip_dual_bound))
    solver.run()
    if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        report_square(np.array(solver.getSolution().col_value))
        report_bound(round(solver.getInfo().objective_function_value))

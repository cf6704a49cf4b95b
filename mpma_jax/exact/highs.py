"""Builds the set-packing model in HiGHS, and turns its LP bound into a certificate."""

import math

import highspy
import numpy as np

from mpma_jax.exact.certificate import Certificate
from mpma_jax.exact.cover import Cover, usable_rows
from mpma_jax.messages import Channel
from mpma_jax.problem.reduction import Reduction

_Status = highspy.HighsModelStatus
_SCALE = 10**9
_TOLERANCE = 0.01  # of a need, by which the LP must fall short
_INFINITY = highspy.kHighsInf
_RELAXATION_OPTIONS = {
    "solver": "pdlp",  # It factorises nothing, and is ten times as fast as an interior point.
    "presolve": "off",  # Presolve would hand back duals that only a crossover makes feasible.
    "kkt_tolerance": 1e-7,  # A bound is rounded down, so 2384.9993 must not come out as 2385.
    "pdlp_iteration_limit": 50_000,
}


def load_model(
    lines_of: np.ndarray, lines: int, gains: np.ndarray | None = None, threads: int = 1
) -> highspy.Highs:
    """Returns a solver for the LP that takes the most candidates, with at most one on each line.

    `lines_of` has the [T, F] lines of each candidate, with -1 for none.
    """
    size = len(lines_of)
    is_bound = lines_of >= 0
    model = highspy.HighsLp()
    model.num_col_ = size
    model.num_row_ = lines
    model.sense_ = highspy.ObjSense.kMaximize
    model.col_cost_ = np.ones(size) if gains is None else gains
    model.col_lower_ = np.zeros(size)
    # Without upper bounds on the variables, the lines' duals are the whole dual solution.
    model.col_upper_ = np.full(size, _INFINITY)
    model.row_lower_ = np.full(lines, -_INFINITY)
    model.row_upper_ = np.ones(lines)
    model.a_matrix_.start_ = np.cumsum([0, *is_bound.sum(1)])
    model.a_matrix_.index_ = lines_of[is_bound]
    model.a_matrix_.value_ = np.ones(is_bound.sum())
    solver = highspy.Highs()
    solver.resetGlobalScheduler(True)  # It keeps the last model's number of threads.
    set_options(solver, {"output_flag": False, "threads": threads})
    check(solver.passModel(model), "the model")
    return solver


def check(status: highspy.HighsStatus, what: str) -> None:
    """Raises an error if HiGHS has rejected something."""
    if status == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS rejected {what}")


def set_options(solver: highspy.Highs, options: dict) -> None:
    for option, value in options.items():
        check(solver.setOptionValue(option, value), f"the option {option}")


def run(solver: highspy.Highs, *usable: highspy.HighsModelStatus) -> highspy.HighsModelStatus:
    """Solves the model and returns its status. One that is not optimal or `usable` is an error."""
    outcome = solver.run()
    if (status := solver.getModelStatus()) not in (_Status.kOptimal, *usable):
        raise RuntimeError(f"HiGHS ended with the status {solver.modelStatusToString(status)!r}")
    check(outcome, "the run")
    return status


def relax(channel: Channel, reduction: Reduction) -> None:
    """Sends the LP's duals, scaled to integers and raised until every candidate is covered.

    The certificate is valid whatever HiGHS returns; an inexact solve only weakens it.
    """
    cover = Cover(reduction)
    usable, rows = usable_rows(cover)
    solver = load_model(rows, len(usable))
    set_options(solver, _RELAXATION_OPTIONS)
    run(solver, _Status.kUnknown, _Status.kIterationLimit)  # It may miss its tolerance.
    channel.pause()
    duals = np.nan_to_num(np.abs(solver.getSolution().row_dual)).clip(0, 1)
    weights, shortfall = np.zeros((2, len(cover.sizes) + 1), np.int64)
    weights[usable] = np.ceil(np.resize(duals, len(usable)) * _SCALE)
    np.maximum.at(shortfall, cover.lines_of[:, 0], _SCALE - weights[cover.lines_of].sum(1))
    shapes = [sizes.shape for sizes in cover.reduction.line_sizes]
    tables = np.split(weights + shortfall, np.cumsum([*map(math.prod, shapes)], dtype=int))
    channel.send(Certificate(_SCALE, tuple(map(np.reshape, tables, shapes))))


def unmet_needs(lines_of: np.ndarray, needs: np.ndarray) -> np.ndarray:
    """Returns some required lines that even fractions of candidates cannot all fill, or none."""
    gains = np.isin(lines_of, needs).sum(1)
    lines = max(lines_of.max(), needs.max()) + 1
    solver = load_model(lines_of, lines, gains.astype(float))
    set_options(solver, {"solver": "ipm"})
    is_solved = run(solver, _Status.kUnknown) == _Status.kOptimal
    if not is_solved or solver.getInfo().objective_function_value > len(needs) - _TOLERANCE:
        return needs[:0]
    # The dual pays less than 1 for a need only where the proof uses that it must be filled.
    return needs[np.abs(solver.getSolution().row_dual)[needs] < 1 - 1e-7]

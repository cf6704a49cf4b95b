"""The packing model in HiGHS: its LP bound as a certificate, and branch and bound."""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from mpma_jax.exact.certificate import Certificate
from mpma_jax.exact.cover import Cover
from mpma_jax.exact.findings import Bound, Duals, Link, Square, Stopped
from mpma_jax.problem.reduction import Reduction

_Status = highspy.HighsModelStatus
_SCALE = 10**9
_TOLERANCE = 1e-4  # HiGHS's bound is a float; round it down only past this margin
_INFINITY = highspy.kHighsInf
# The search has supplied the square, so what is left is to prove it.
_PROVING = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
}


def load_model(
    lines_of: np.ndarray,
    lines: int,
    *,
    integer: bool,
    threads: int = 1,
    gains: np.ndarray | None = None,
) -> highspy.Highs:
    """Takes the most candidates, at most one on each line, from their [T, F] lines or -1."""
    size, is_bound = len(lines_of), lines_of >= 0
    model = highspy.HighsLp()
    model.num_col_, model.num_row_, model.sense_ = size, lines, highspy.ObjSense.kMaximize
    model.col_cost_, model.col_lower_ = np.ones(size) if gains is None else gains, np.zeros(size)
    # Without upper bounds on the variables, the lines' duals are the whole dual solution.
    model.col_upper_ = np.full(size, 1 if integer else _INFINITY)
    model.row_lower_, model.row_upper_ = np.full(lines, -_INFINITY), np.ones(lines)
    model.a_matrix_.start_ = np.cumsum([0, *is_bound.sum(1)])
    model.a_matrix_.index_, model.a_matrix_.value_ = lines_of[is_bound], np.ones(is_bound.sum())
    if integer:
        model.integrality_ = [highspy.HighsVarType.kInteger] * size
    solver = highspy.Highs()
    solver.resetGlobalScheduler(True)  # It keeps the last job's number of threads.
    _set(solver, {"output_flag": False, "threads": threads, "mip_rel_gap": 0.0})
    _check(solver.passModel(model), "the model")
    return solver


def _check(status: highspy.HighsStatus, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS rejected {what}")


def _set(solver: highspy.Highs, options: dict) -> None:
    for option, value in options.items():
        _check(solver.setOptionValue(option, value), f"the option {option}")


def _run(
    solver: highspy.Highs, pause: Callable[[], object], *usable: highspy.HighsModelStatus
) -> bool:
    """Whether the outcome is optimal. One that is neither that nor `usable` is an error."""

    def poll(event: Any) -> None:
        try:
            pause()
        except Stopped:
            event.interrupt()

    solver.cbIpmInterrupt.subscribe(poll)
    solver.cbMipInterrupt.subscribe(poll)
    outcome = solver.run()
    pause()
    if (status := solver.getModelStatus()) not in (_Status.kOptimal, *usable):
        raise RuntimeError(f"HiGHS ended with the status {solver.modelStatusToString(status)!r}")
    _check(outcome, "the run")
    return status == _Status.kOptimal


def usable_rows(cover: Cover) -> tuple[np.ndarray, np.ndarray]:
    """The lines that have a candidate, and `Cover.lines_of` numbered among those."""
    usable = np.flatnonzero(cover.sizes)
    return usable, np.where(cover.lines_of < 0, -1, np.searchsorted(usable, cover.lines_of))


def relax(link: Link, reduction: Reduction) -> None:
    """Sends the LP's duals, scaled to integers and raised until every candidate is covered.

    The certificate is valid whatever HiGHS returns; an inexact solve only weakens it.
    """
    cover = Cover(reduction)
    usable, rows = usable_rows(cover)
    solver = load_model(rows, len(usable), integer=False)
    # Presolve would hand back duals that only a crossover makes feasible.
    _set(solver, {"solver": "ipm", "run_crossover": "off", "presolve": "off"})
    _run(solver, link.pause, _Status.kUnknown)  # An interior point may miss its tolerances.
    duals = np.nan_to_num(np.abs(solver.getSolution().row_dual)).clip(0, 1)
    weights, shortfall = np.zeros((2, len(cover.sizes) + 1), np.int64)
    weights[usable] = np.ceil(np.resize(duals, len(usable)) * _SCALE)
    np.maximum.at(shortfall, cover.lines_of[:, 0], _SCALE - weights[cover.lines_of].sum(1))
    shapes = [sizes.shape for sizes in cover.reduction.line_sizes]
    tables = np.split(weights + shortfall, np.cumsum([*map(math.prod, shapes)], dtype=int))
    link.send(Duals(Certificate(_SCALE, tuple(map(np.reshape, tables, shapes)))))


def branch_and_bound(
    link: Link,
    reduction: Reduction,
    best: int,
    certificate: Certificate,
    is_settled: bool,
    threads: int = 1,
) -> None:
    """Looks only for a score above `best`, and sends each better square and each lower bound.

    A square falls short of a certificate's total by its candidates' surplus weight, and by that of
    the lines it leaves free. So a better one has no room for a large surplus or a heavy free line.
    """
    cover, instance = Cover(reduction), reduction.instance
    goal = best + 1 - instance.given
    usable, rows = usable_rows(cover)
    weights = np.concatenate([*(table.ravel() for table in certificate.weights), [0]])
    room = weights[usable].sum() - goal * certificate.scale
    kept = np.flatnonzero(weights[cover.lines_of].sum(1) - certificate.scale <= room)
    if not len(kept):
        return link.send(Bound(best, "branch_and_bound"))
    # As a minimisation, for which the meaning of `objective_bound` is documented.
    solver = load_model(
        rows[kept], len(usable), integer=True, threads=threads, gains=np.full(len(kept), -1.0)
    )
    _check(solver.changeObjectiveSense(highspy.ObjSense.kMinimize), "the objective")
    lowest = instance.cells
    for row in np.flatnonzero(weights[usable] > room).tolist():
        _check(solver.changeRowBounds(row, 1, 1), "a bound")
    _set(
        solver,
        {"objective_bound": -goal + 0.5, "parallel": "on"} | (_PROVING if is_settled else {}),
    )

    def send_square(values: ArrayLike) -> None:
        link.send(Square(cover.squares(kept[np.asarray(values) > 0.5][None])[0]))

    def send_bound(added: float) -> None:
        nonlocal lowest
        if math.isfinite(added):
            bound = max(best, instance.given + math.floor(added + _TOLERANCE))
            if bound < lowest:
                link.send(Bound(lowest := bound, "branch_and_bound"))

    solver.cbMipImprovingSolution.subscribe(lambda event: send_square(event.data_out.mip_solution))
    solver.cbMipInterrupt.subscribe(lambda event: send_bound(-event.data_out.mip_dual_bound))
    if _run(solver, link.pause, _Status.kInfeasible, _Status.kObjectiveBound):
        send_square(solver.getSolution().col_value)
        send_bound(-solver.getInfo().objective_function_value)
    else:
        send_bound(0)


def unmet_needs(lines_of: np.ndarray, needs: np.ndarray) -> np.ndarray:
    """Some of the needs of `exact.sat` that even fractions of candidates cannot all fill."""
    gains, lines = np.isin(lines_of, needs).sum(1), max(lines_of.max(), needs.max()) + 1
    solver = load_model(lines_of, lines, integer=False, gains=gains.astype(float))
    _set(solver, {"solver": "ipm"})
    is_solved = _run(solver, list, _Status.kUnknown)
    if not is_solved or solver.getInfo().objective_function_value > len(needs) - 100 * _TOLERANCE:
        return needs[:0]
    # The dual pays less than 1 for a need only where the proof uses that it must be filled.
    return needs[np.abs(solver.getSolution().row_dual)[needs] < 1 - 1e-7]

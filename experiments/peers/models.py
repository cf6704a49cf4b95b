"""The peers on the reduced model: a Boolean for each candidate, and a constraint for each line.

With `completion` each line is an equation, which propagates far better but is all or nothing.
Each solver is imported inside its function: OR-Tools bundles a HiGHS that conflicts with `highspy`.
"""

import itertools
import os
from typing import Any

import numpy as np

from mpma_jax.exact.cover import Cover, usable_rows
from mpma_jax.problem.reduction import Reduction

# Which candidates are taken, and whether that is proven to be optimal.
Answer = tuple[np.ndarray, bool]


def _lines(reduction: Reduction, completion: bool) -> list[tuple[list[int], bool]]:
    """Returns the candidates of each usable line, and whether one of them must be taken."""
    cover = Cover(reduction)
    lines = np.flatnonzero(cover.sizes).tolist()
    return [(cover.members(x).tolist(), completion and bool(cover.required[x])) for x in lines]


def _cp_model(reduction: Reduction, completion: bool) -> tuple[Any, list[Any]]:
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    taken = [model.new_bool_var("") for _ in range(reduction.num_candidates)]
    for line, is_filled in _lines(reduction, completion):
        (model.add_exactly_one if is_filled else model.add_at_most_one)(taken[t] for t in line)
    if not completion:
        model.maximize(sum(taken))
    return model, taken


def cp_sat(reduction: Reduction, completion: bool, seconds: float, cores: int) -> Answer:
    from ortools.sat.python import cp_model

    (model, taken) = _cp_model(reduction, completion)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    # Its portfolio needs eight workers to be whole, and they share whatever cores there are.
    solver.parameters.num_workers = max(8, cores)
    status = solver.solve(model)
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return np.array([found and solver.boolean_value(x) for x in taken]), status == cp_model.OPTIMAL


def highs(reduction: Reduction, completion: bool, seconds: float, cores: int) -> Answer:
    import highspy

    from mpma_jax.exact.highs import load_model

    cover = Cover(reduction)
    usable, rows = usable_rows(cover)
    solver = load_model(rows, len(usable), threads=cores)
    columns = np.arange(len(rows))
    solver.changeColsBounds(len(rows), columns, np.zeros(len(rows)), np.ones(len(rows)))
    solver.changeColsIntegrality(len(rows), columns, np.ones(len(rows), np.uint8))
    solver.setOptionValue("mip_rel_gap", 0.0)
    for row in np.flatnonzero(cover.required[usable] & completion).tolist():
        solver.changeRowBounds(row, 1, 1)
    solver.setOptionValue("time_limit", seconds)
    solver.run()
    solution = solver.getSolution()
    values = solution.col_value if solution.value_valid else np.zeros(reduction.num_candidates)
    return np.array(values) > 0.5, solver.getModelStatus() == highspy.HighsModelStatus.kOptimal


def chils(reduction: Reduction, completion: bool, seconds: float, cores: int) -> Answer:
    """Seeks an independent set in the graph that joins candidates with a line in common."""
    os.environ["OMP_NUM_THREADS"] = str(cores)
    from chils import CHILS

    solver = CHILS()
    for _ in range(reduction.num_candidates):
        solver.add_vertex(1)
    pairs = (itertools.combinations(line, 2) for line, _ in _lines(reduction, completion))
    edges = itertools.chain.from_iterable(pairs)
    # Only regions can join two candidates twice.
    for edge in set(edges) if reduction.instance.layers else edges:
        solver.add_edge(*edge)
    # The package gives each of its solutions 10 s at a time, so more than the cores would wait.
    solver.run_full(seconds, max(2, cores), 0)
    vertices = range(reduction.num_candidates)
    return np.array([solver.get_solution_vertex_configuration(x) for x in vertices], bool), False


def count_with_cp_sat(reduction: Reduction, limit: float, seconds: float) -> int:
    """Enumerates completions, which CP-SAT does with one worker."""
    from ortools.sat.python import cp_model

    class Counter(cp_model.CpSolverSolutionCallback):
        count = 0

        def on_solution_callback(self) -> None:
            self.count += 1
            if self.count >= limit:
                self.stop_search()

    solver = cp_model.CpSolver()
    counter = Counter()
    solver.parameters.enumerate_all_solutions = True
    solver.parameters.num_workers = 1
    solver.parameters.max_time_in_seconds = seconds
    solver.solve(_cp_model(reduction, completion=True)[0], counter)
    return counter.count

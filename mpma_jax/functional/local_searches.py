"""The fitness, and the local searches."""

import functools
from typing import Any

import chex
import jax
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.cpu import picking
from mpma_jax.engine.compiling.implementations import with_operators
from mpma_jax.functional.arguments import (
    checked,
    jitted,
    single,
    without_conflicts,
)
from mpma_jax.search import fitness as scores
from mpma_jax.search import singly, tabu, whole_population
from mpma_jax.search.config import Parameters, Rules
from mpma_jax.search.operators import Operators
from mpma_jax.search.phases import REPAIR, TABU, WALK, Method
from mpma_jax.search.problem import Problem
from mpma_jax.search.schedule import Purpose
from mpma_jax.search.tabu import Search

_UNLIMITED = 2**31 - 1


@jitted()
def fitness(
    problem: Problem, individual: jax.Array, *, phi: ArrayLike = Parameters.phi
) -> jax.Array:
    """Computes the paper's F = f + phi c, for f empty open cells and c pairs in conflict.

    Args:
        problem: The instance, from `make_problem`.
        individual: [V] a symbol or 0 for each open cell.
        phi: What a pair of cells in conflict costs, where an empty cell costs 1.

    Returns:
        F as a scalar. Lower is better.
    """
    return scores.fitness(problem, checked(problem, individual), phi)


@jitted()
def tabu_init(problem: Problem, individual: jax.Array) -> Search:
    """Starts a tabu search from an individual, with nothing tabu.

    Args:
        problem: The instance, from `make_problem`.
        individual: [V] a symbol or 0 for each open cell.

    Returns:
        A `Search`, with the [V] present `colours`, the [V] `best` so far, and a count of `moves`.
    """
    return tabu.init(problem, checked(problem, individual))


@jitted()
def tabu_step(
    key: jax.Array,
    problem: Problem,
    search: Search,
    *,
    phi: ArrayLike = Parameters.phi,
    alpha: ArrayLike = Parameters.alpha,
) -> Search:
    """Makes one move of PLITS, by the recolouring of an empty or conflicting cell with least F.

    The cell's old colour is then tabu for L + alpha * (empty and conflicting cells) steps, with L
    drawn from 0 to 9. A tabu move is allowed if it beats `search.best`, the individual with the
    least F so far. One key may serve every step.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        search: From `tabu_init`, or from the last step. To change its individual, start a new one.
        phi: What a pair of cells in conflict costs, where an empty cell costs 1.
        alpha: Steps that a move stays tabu, for each empty or conflicting cell.

    Returns:
        The `Search` one iteration later.
    """
    chex.assert_shape(search.colours, (single(problem).width,))
    chex.assert_rank([phi, alpha], 0)
    terms = tabu.in_integers(Rules(_UNLIMITED, phi, alpha))
    move = functools.partial(tabu.tabu_step, key, problem, search, terms)
    return lax.platform_dependent(cpu=lambda: move(picking.pick), default=move)


def _search(
    implementation: str,
    method: Method,
    key: jax.Array,
    problem: Problem,
    start: jax.Array,
    rules: Rules,
) -> tuple[jax.Array, jax.Array]:
    def run(form: Operators) -> tuple[jax.Array, jax.Array]:
        return singly.local_search(form, method, key, start, rules)

    return with_operators(implementation, problem, run)


@jitted("moves", "return_moves", "implementation")
def tabu_search(
    key: jax.Array,
    problem: Problem,
    individual: jax.Array,
    *,
    moves: int,
    phi: ArrayLike = Parameters.phi,
    alpha: ArrayLike = Parameters.alpha,
    return_moves: bool = False,
    implementation: str = "auto",
) -> Any:
    """Runs `tabu_step` for `moves` iterations under one key, and on a CPU does so far faster.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        individual: [V] a symbol or 0 for each open cell.
        moves: How many steps to take. It is static.
        phi: What a pair of cells in conflict costs, where an empty cell costs 1.
        alpha: Steps that a move stays tabu, for each empty or conflicting cell.
        return_moves: Whether to return a pair, with the number of moves made. It is static.
        implementation: "array" for whole-array operators, "cpu" for those tuned for a CPU, or
            "auto" to follow the platform that your program is compiled for.

    Returns:
        The [V] individual with the least F that was seen. It may have conflicts.
    """
    chex.assert_rank([phi, alpha], 0)
    start = checked(problem, individual)
    outcome = _search(implementation, TABU, key, problem, start, Rules(moves, phi, alpha))
    return outcome if return_moves else outcome[0]


@jitted("tries", "implementation")
def walk(
    key: jax.Array,
    problem: Problem,
    individual: jax.Array,
    *,
    tries: int = 800,
    uphill: ArrayLike = Parameters.uphill,
    implementation: str = "auto",
) -> jax.Array:
    """Empties the cells that conflict with earlier ones, and then improves the individual.

    Each try draws a free line, and fills a cell on it if that evicts one other cell at most. It
    returns the best individual that it saw.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        individual: [V] a symbol or 0 for each open cell.
        tries: How many lines to try to fill. It is static.
        uphill: The share of the tries, up to 1/32, that may empty more cells than they fill.
        implementation: "array" for whole-array operators, "cpu" for those tuned for a CPU, or
            "auto" to follow the platform that your program is compiled for.

    Returns:
        A legal [V] individual.
    """
    legal = without_conflicts(problem, individual)
    return _search(implementation, WALK, key, problem, legal, Rules(tries, uphill=uphill))[0]


@jitted("implementation")
def repair(
    key: jax.Array, problem: Problem, individual: jax.Array, *, implementation: str = "auto"
) -> jax.Array:
    """Empties a cell with the most conflicts, again and again, until there is none.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        individual: [V] a symbol or 0 for each open cell.
        implementation: "array" for whole-array operators, "cpu" for those tuned for a CPU, or
            "auto" to follow the platform that your program is compiled for.

    Returns:
        A legal [V] individual.
    """
    start = checked(problem, individual)
    return _search(implementation, REPAIR, key, problem, start, Rules(problem.width))[0]


def _run_phases(
    implementation: str, key: jax.Array, problem: Problem, start: jax.Array, parameters: Parameters
) -> tuple[jax.Array, jax.Array]:
    """Runs a built-in local search on one individual. The first phase has the key itself."""

    def keys_for(purpose: int) -> jax.Array:
        return (key if purpose == Purpose.LOCAL_SEARCH else jax.random.fold_in(key, purpose))[None]

    def run(form: Operators) -> tuple[jax.Array, jax.Array]:
        best, moves = whole_population.run_phases(form, parameters, keys_for, start[None])
        return best[0], moves[0]

    return with_operators(implementation, problem, run)


@jitted("phase1_moves", "phase2_moves", "return_moves", "implementation")
def plits(
    key: jax.Array,
    problem: Problem,
    individual: jax.Array,
    *,
    phase1_moves: float = Parameters.phase1_moves,
    phase2_moves: float = Parameters.phase2_moves,
    phi: ArrayLike = Parameters.phi,
    phi2: ArrayLike | None = Parameters.phi2,
    alpha: ArrayLike = Parameters.alpha,
    return_moves: bool = False,
    implementation: str = "auto",
) -> Any:
    """Runs the paper's PLITS: tabu search with cheap conflicts, with dear ones, and then `repair`.

    Its budget is that of `--local_search=plits`, so padding does not count.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        individual: [V] a symbol or 0 for each open cell.
        phase1_moves: Steps for each open cell, in the first phase. It is static.
        phase2_moves: The same for the second phase.
        phi: What a pair of cells in conflict costs in the first phase, where an empty cell costs 1.
        phi2: The same in the second phase. By default it is the number of open cells.
        alpha: Steps that a move stays tabu, for each empty or conflicting cell.
        return_moves: Whether to return a pair, with the number of moves made. It is static.
        implementation: "array" for whole-array operators, "cpu" for those tuned for a CPU, or
            "auto" to follow the platform that your program is compiled for.

    Returns:
        A legal [V] individual.
    """
    parameters = Parameters(
        phase1_moves=phase1_moves, phase2_moves=phase2_moves, phi=phi, phi2=phi2, alpha=alpha
    )
    outcome = _run_phases(implementation, key, problem, checked(problem, individual), parameters)
    return outcome if return_moves else outcome[0]


@jitted("phase1_moves", "phase2_moves", "return_moves", "implementation")
def partialcol(
    key: jax.Array,
    problem: Problem,
    individual: jax.Array,
    *,
    phase1_moves: float = Parameters.phase1_moves,
    phase2_moves: float = 0.0,
    alpha: ArrayLike = Parameters.alpha,
    return_moves: bool = False,
    implementation: str = "auto",
) -> Any:
    """Runs `repair` and then PartialCol, a tabu search whose moves fill a cell and evict others.

    Its budget is that of `--local_search=partialcol`, so padding does not count.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        individual: [V] a symbol or 0 for each open cell.
        phase1_moves: Steps for each open cell. It is static.
        phase2_moves: Further steps of the same search, as with the flag.
        alpha: Steps that a move stays tabu, for each empty or conflicting cell.
        return_moves: Whether to return a pair, with the number of moves made. It is static.
        implementation: "array" for whole-array operators, "cpu" for those tuned for a CPU, or
            "auto" to follow the platform that your program is compiled for.

    Returns:
        A legal [V] individual.
    """
    parameters = Parameters(
        local_search="partialcol", phase1_moves=phase1_moves, phase2_moves=phase2_moves, alpha=alpha
    )
    outcome = _run_phases(implementation, key, problem, checked(problem, individual), parameters)
    return outcome if return_moves else outcome[0]

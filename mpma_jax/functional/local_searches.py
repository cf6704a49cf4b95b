"""The fitness, and the local searches."""

import functools

import chex
import jax
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.cpu import picking
from mpma_jax.engine.compiling.implementations import with_operators
from mpma_jax.engine.operator_table import TABU, WALK
from mpma_jax.functional.arguments import (
    checked,
    jitted,
    single,
    without_conflicts,
)
from mpma_jax.search import fitness as scores
from mpma_jax.search import singly, tabu
from mpma_jax.search.algorithm import Method
from mpma_jax.search.config import Rules
from mpma_jax.search.operators import Operators
from mpma_jax.search.problem import Problem
from mpma_jax.search.tabu import Search

_UNLIMITED = 2**31 - 1


@jitted()
def fitness(problem: Problem, individual: jax.Array, *, phi: ArrayLike = 0.5) -> jax.Array:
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
    phi: ArrayLike = 0.5,
    alpha: ArrayLike = 0.6,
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
) -> jax.Array:
    def run(form: Operators) -> jax.Array:
        return singly.local_search(form, method, key, start, rules)

    return with_operators(implementation, problem, run)


@jitted("moves", "implementation")
def tabu_search(
    key: jax.Array,
    problem: Problem,
    individual: jax.Array,
    *,
    moves: int,
    phi: ArrayLike = 0.5,
    alpha: ArrayLike = 0.6,
    implementation: str = "auto",
) -> jax.Array:
    """Runs `tabu_step` for `moves` iterations under one key, and on a CPU does so far faster.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        individual: [V] a symbol or 0 for each open cell.
        moves: How many steps to take. It is static.
        phi: What a pair of cells in conflict costs, where an empty cell costs 1.
        alpha: Steps that a move stays tabu, for each empty or conflicting cell.
        implementation: "array" for whole-array operators, "cpu" for those tuned for a CPU, or
            "auto" to follow the platform that your program is compiled for.

    Returns:
        The [V] individual with the least F that was seen. It may have conflicts.
    """
    chex.assert_rank([phi, alpha], 0)
    start = checked(problem, individual)
    return _search(implementation, TABU, key, problem, start, Rules(moves, phi, alpha))


@jitted("tries", "implementation")
def walk(
    key: jax.Array,
    problem: Problem,
    individual: jax.Array,
    *,
    tries: int = 800,
    uphill: ArrayLike = 0.0,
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
    return _search(implementation, WALK, key, problem, legal, Rules(tries, uphill=uphill))

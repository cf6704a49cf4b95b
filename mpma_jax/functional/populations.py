"""Distances, the matching and the population update."""

import chex
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from mpma_jax.engine.compiling.implementations import with_operators
from mpma_jax.functional.arguments import checked_group, jitted
from mpma_jax.search import distance, schedule, whole_population
from mpma_jax.search.config import Parameters
from mpma_jax.search.operators import Operators
from mpma_jax.search.problem import Problem

_MOST_COMPARED = 1 << 24  # cells at once


@jitted()
def diversity(problem: Problem, population: jax.Array) -> jax.Array:
    """Returns the mean distance between two individuals, as a share of the open cells.

    The distance is the number of cells in which they differ. A population of one gives 0.

    Args:
        problem: The instance, from `make_problem`.
        population: [P, V] individuals.
    """
    return distance.diversity(problem, checked_group(problem, population))


@jitted()
def distances(first: jax.Array, second: jax.Array) -> jax.Array:
    """Counts the cells in which each individual of one group differs from each of another.

    Args:
        first: [A, V] individuals.
        second: [B, V] individuals.

    Returns:
        The [A, B] Hamming distances.
    """
    chex.assert_rank([first, second], 2)
    chex.assert_equal_shape_suffix([first, second], 1)
    at_once = max(1, min(len(first), _MOST_COMPARED // max(second.size, 1)))
    return jax.lax.map(lambda each: distance.hamming(each, second), first, batch_size=at_once)


@jitted("implementation")
def nearest_partners(
    key: jax.Array,
    problem: Problem,
    population: jax.Array,
    tested: jax.Array | None = None,
    *,
    implementation: str = "auto",
) -> jax.Array:
    """Applies the paper's matching: each individual gets the nearest other that it has not tried.

    One that has tried all the others gets its nearest. Ties are broken at random.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        population: [P, V] individuals.
        tested: [P, P] booleans, with a row of earlier partners for each individual. By default
            there are none.
        implementation: "array" for whole-array operators, "cpu" for those tuned for a CPU, or
            "auto" to follow the platform that your program is compiled for.

    Returns:
        The [P] indices of the second parents.
    """
    individuals = checked_group(problem, population)
    size = len(individuals)
    bits = jnp.zeros((size, -(-size // 8)), jnp.uint8)
    if tested is not None:
        chex.assert_shape(tested, (size, size))
        bits = jnp.packbits(tested != 0, axis=1, bitorder="little")

    def match(form: Operators) -> jax.Array:
        keys = jax.random.split(key, size)
        return whole_population.nearest_partners(form, keys, individuals, bits)[0]

    return with_operators(implementation, problem, match)


@jitted("implementation")
def spaced_survivors(
    key: jax.Array,
    problem: Problem,
    parents: jax.Array,
    children: jax.Array,
    *,
    gamma: ArrayLike | None = Parameters.gamma,
    implementation: str = "auto",
) -> jax.Array:
    """Applies the paper's population update. It can be passed as a `replacement`.

    From the fullest down, each individual is kept unless it is too close to one that has been. If
    fewer than P are kept, the fullest of the rest fill up.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        parents: [P, V] legal individuals. An empty one stands for none.
        children: [P, V] legal individuals.
        gamma: Two individuals are too close if they differ in at most 1 / gamma of the open cells.
        implementation: "array" for whole-array operators, "cpu" for those tuned for a CPU, or
            "auto" to follow the platform that your program is compiled for.

    Returns:
        [P] indices into the parents followed by the children. A surviving parent keeps its place.
    """
    chex.assert_equal_shape([parents, children])
    pool = jnp.concatenate([checked_group(problem, each) for each in (parents, children)])
    spacing = schedule.fixed_spacing(problem.num_open, gamma)

    def choose(form: Operators) -> jax.Array:
        return whole_population.spaced_survivors(form, key, pool, spacing, children_win_ties=False)

    return with_operators(implementation, problem, choose)

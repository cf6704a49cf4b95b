"""Distances, the matching and the population update."""

import chex
import jax
import jax.numpy as jnp

from mpma_jax.functional.arguments import jitted, single
from mpma_jax.search import distance
from mpma_jax.search.problem import Problem, without_misfits


@jitted()
def diversity(problem: Problem, population: jax.Array) -> jax.Array:
    """Returns the mean distance between two individuals, as a share of the open cells.

    The distance is the number of cells in which they differ. A population of one gives 0.

    Args:
        problem: The instance, from `make_problem`.
        population: [P, V] individuals.
    """
    chex.assert_shape(population, (None, single(problem).width))
    chex.assert_type(population, jnp.integer)
    return distance.diversity(problem, without_misfits(problem, population))

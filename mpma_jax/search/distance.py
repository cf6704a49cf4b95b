"""Computes Hamming distances (section 3.4), for two individuals or for many on packed bits."""

import functools

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.search.problem import Problem


def hamming(first: jax.Array, second: jax.Array) -> jax.Array:
    """Returns the number of cells in which two individuals differ."""
    return jnp.sum(first != second, axis=-1, dtype=jnp.int32)


def diversity(problem: Problem, population: jax.Array) -> jax.Array:
    """Returns the mean distance in a [P, V] population, over the number of open cells.

    Of the P individuals, the c that share a colour in some cell each differ there from P - c.
    """
    size = len(population)
    counts = (
        jnp.zeros((problem.width, problem.side), jnp.int32).at[problem.cells, population].add(1)
    )
    differing = (counts * (size - counts).astype(jnp.float32)).sum()
    return differing / max(size * (size - 1.0), 1) / jnp.maximum(problem.num_open, 1)


def pack(colours: jax.Array, planes: int) -> jax.Array:
    """Turns [P, V] colours into [V / 32, planes, P] words, a plane for each bit of a colour."""
    cells = colours.T.reshape(32, -1, 1, len(colours)).astype(jnp.uint32)
    bits = (cells >> jnp.arange(planes, dtype=jnp.uint32)[:, None]) & 1
    return jnp.sum(bits << jnp.arange(32, dtype=jnp.uint32)[::-1, None, None, None], 0)


def packed_distances(rows: jax.Array, columns: jax.Array) -> jax.Array:
    """Returns the [rows, columns] distances between two packed groups."""
    planes = (rows[:, x, :, None] ^ columns[:, x, None, :] for x in range(rows.shape[1]))
    return lax.population_count(functools.reduce(jnp.bitwise_or, planes)).sum(0, dtype=jnp.int32)

"""One operator of each kind, to copy and change. docs/operators.md explains them.

python -m mpma_jax.main --instance=QC-50-70-1 --preset=paper --pop=64 \\
    --crossover=examples/operators.py:band_crossover
"""

import jax
import jax.numpy as jnp

from mpma_jax import functional as mf


def band_crossover(
    key: jax.Array, problem: mf.Problem, first: jax.Array, second: jax.Array
) -> jax.Array:
    """Takes four neighbouring rows from the second parent, and the rest from the first."""
    rows, _ = mf.positions(problem)
    top = rows[jax.random.randint(key, (), 0, problem.num_open)]
    return jnp.where((top <= rows) & (rows < top + 4), second, first)


def mutate_and_search(key: jax.Array, problem: mf.Problem, child: jax.Array) -> jax.Array:
    """Gives one cell in fifty a random symbol that fits, and then runs a short tabu search."""
    cell_key, symbol_key, search_key = jax.random.split(key, 3)
    symbols = jax.random.categorical(symbol_key, jnp.where(mf.fits(problem), 0.0, -jnp.inf))
    mutant = jnp.where(jax.random.bernoulli(cell_key, 0.02, child.shape), symbols, child)
    return mf.tabu_search(search_key, problem, mutant, moves=10_000)


def tournament(
    key: jax.Array, problem: mf.Problem, population: jax.Array, index: jax.Array
) -> jax.Array:
    """Chooses the fullest of three other individuals, which are drawn at random."""
    size = len(population)
    rivals = (index + jax.random.randint(key, (3,), 1, size)) % size
    return rivals[jnp.count_nonzero(population[rivals], axis=1).argmax()]

"""Goudet and Hao's memetic algorithm, MPMA, from top to bottom. The sections are the paper's.

python examples/mpma.py QC-50-70-1 [POPULATION] [GENERATIONS]
"""

import functools
import sys
from collections.abc import Callable

import jax
import jax.numpy as jnp

import mpma_jax
from mpma_jax import functional as mf


@functools.partial(jax.jit, static_argnames=("size", "generations", "moves"))
def mpma(
    key: jax.Array, problem: mf.Problem, size: int = 32, generations: int = 10, moves: float = 100
) -> jax.Array:
    """Returns the last [size, V] population. Its fullest individual is the best of the run."""

    def for_each(operator: Callable, key: jax.Array, *groups: jax.Array) -> jax.Array:
        keys = jax.random.split(key, size)
        return jax.vmap(lambda key, *each: operator(key, problem, *each))(keys, *groups)

    improve = functools.partial(mf.plits, phase1_moves=moves)

    def generation(state: tuple, key: jax.Array) -> tuple[tuple, None]:
        population, tested = state
        matching_key, crossover_key, search_key, update_key = jax.random.split(key, 4)

        # 3.5: each individual is crossed with the nearest one that it has not tried yet.
        partners = mf.nearest_partners(matching_key, problem, population, tested)
        tested = tested.at[jnp.arange(size), partners].set(True)
        children = for_each(mf.aux_crossover, crossover_key, population, population[partners])

        # 3.3: a tabu search improves each child, and makes it legal.
        children = for_each(improve, search_key, children)

        # 3.4: the best parents and children survive, as long as they are not too close.
        survivors = mf.spaced_survivors(update_key, problem, population, children)
        stays = survivors < size  # A child has tried nobody, and nobody has tried it.
        pool = jnp.concatenate([population, children])
        return (pool[survivors], tested & stays & stays[:, None]), None

    # 3.2: the first generation is made of random individuals, after their tabu search.
    start_key, search_key, loop_key = jax.random.split(key, 3)
    population = for_each(improve, search_key, for_each(mf.random_individual, start_key))
    first = population, jnp.zeros((size, size), bool)
    return jax.lax.scan(generation, first, jax.random.split(loop_key, generations - 1))[0][0]


if __name__ == "__main__":
    instance = mpma_jax.read_instance(sys.argv[1])
    population = mpma(jax.random.key(0), mf.make_problem(instance), *map(int, sys.argv[2:]))
    best = population[jnp.count_nonzero(population, axis=1).argmax()]
    square = mf.to_grid(instance, best)  # It warns of a square that is not legal.
    for row in square:
        print(*(instance.symbols[code - 1] if code else "." for code in row))
    print(f"{(square > 0).sum()} of {square.size} cells filled", file=sys.stderr)

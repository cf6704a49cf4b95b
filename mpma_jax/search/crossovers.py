"""The paper's random start and its crossovers (sections 3.5 and 5)."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.search import draws
from mpma_jax.search.distance import hamming
from mpma_jax.search.problem import Problem


def _chances(key: jax.Array, problem: Problem) -> jax.Array:
    return draws.uniform(key, jnp.arange(problem.width))


def random_colours(key: jax.Array, problem: Problem) -> jax.Array:
    """Returns [V] colours, each drawn uniformly from those that fit its cell."""
    sizes = jnp.diff(problem.first_candidate)
    picks = problem.first_candidate[:-1] + (_chances(key, problem) * sizes).astype(jnp.int32)
    return problem.colour_of[picks]


def first_parent(
    key: jax.Array, problem: Problem, first: jax.Array, second: jax.Array
) -> jax.Array:
    """Returns the first parent unchanged, for a search without a crossover."""
    return first


def aux(
    key: jax.Array, problem: Problem, first: jax.Array, second: jax.Array, beta: ArrayLike
) -> jax.Array:
    """Applies AUX, in which a cell follows `second` with chance V / (beta * distance)."""
    chance = problem.num_open / (beta * jnp.maximum(hamming(first, second), 1))
    return jnp.where(_chances(key, problem) < chance, second, first)


def ux(key: jax.Array, problem: Problem, first: jax.Array, second: jax.Array) -> jax.Array:
    """Applies the uniform crossover, in which each cell follows either parent with chance 1/2."""
    return jnp.where(_chances(key, problem) < 0.5, second, first)


def _inherit_classes(
    key: jax.Array, problem: Problem, first: jax.Array, second: jax.Array, *, alternate: bool
) -> jax.Array:
    """Passes on the largest remaining colour class, under its own colour, once for each colour."""
    parents = jnp.stack([first, second]).astype(jnp.int32)
    which = jnp.arange(2)[:, None]
    colours = jnp.arange(problem.side)

    def inherit(turn: jax.Array, state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        child, spent = state
        sizes = jnp.zeros((2, problem.side), jnp.int32).at[which, parents].add((child == 0)[None])
        ties = draws.uniform(jax.random.fold_in(key, turn), which * problem.num_colours + colours)
        barred = spent | (alternate & (which != turn % 2))
        largest = jnp.argmax(jnp.where(barred, -1, sizes + ties / 2))
        parent, colour = jnp.divmod(largest, problem.side)
        child = jnp.where((child == 0) & (parents[parent] == colour), colour, child)
        return child, spent.at[colour].set(True)

    start = jnp.zeros_like(parents[0]), (colours == 0) | (colours >= problem.num_colours)
    return lax.fori_loop(0, problem.side - 1, inherit, start)[0].astype(first.dtype)


def gpx(key: jax.Array, problem: Problem, first: jax.Array, second: jax.Array) -> jax.Array:
    """Applies GPX, in which the parents pass on classes in turn. Other cells are random."""
    child = _inherit_classes(jax.random.fold_in(key, 0), problem, first, second, alternate=True)
    return jnp.where(child > 0, child, random_colours(jax.random.fold_in(key, 1), problem))


def magx(key: jax.Array, problem: Problem, first: jax.Array, second: jax.Array) -> jax.Array:
    """Applies MAGX: the largest classes of either parent, then agreeing cells, then chance."""
    child = _inherit_classes(jax.random.fold_in(key, 0), problem, first, second, alternate=False)
    rest = jnp.where(first == second, first, random_colours(jax.random.fold_in(key, 1), problem))
    return jnp.where(child > 0, child, rest)

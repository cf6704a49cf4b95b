"""The paper's crossovers and its random start. Each makes one individual from one key."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.search.distance import hamming
from mpma_jax.search.tables import Tables


def random_colours(tables: Tables, key: jax.Array) -> jax.Array:
    """[V] a colour for each cell, uniformly from those that fit it."""
    sizes = jnp.diff(tables.option_start) - 1
    picks = (jax.random.uniform(key, sizes.shape) * sizes).astype(jnp.int32) + (sizes > 0)
    return tables.option_colour[tables.option_start[:-1] + picks].astype(jnp.uint8)


def aux(
    tables: Tables, key: jax.Array, first: jax.Array, second: jax.Array, *, beta: ArrayLike
) -> jax.Array:
    """The asymmetric uniform crossover: a cell follows `second` with chance V / (beta distance).

    The child's mean distance from `first` is V / beta. Parents closer than that give `second`.
    """
    chance = tables.num_open / (beta * jnp.maximum(hamming(first, second), 1))
    return jnp.where(jax.random.uniform(key, first.shape) < chance, second, first)


def ux(key: jax.Array, first: jax.Array, second: jax.Array) -> jax.Array:
    """The uniform crossover: each cell follows either parent with chance 1/2."""
    return jnp.where(jax.random.bernoulli(key, shape=first.shape), second, first)


def _inherit_classes(
    tables: Tables, key: jax.Array, first: jax.Array, second: jax.Array, *, alternate: bool
) -> jax.Array:
    """Passes on the largest remaining colour class, under its own colour, once for each colour."""
    parents = jnp.stack([first, second]).astype(jnp.int32)
    which = jnp.arange(2)[:, None]

    def inherit(turn: jax.Array, state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        child, spent = state
        sizes = jnp.zeros((2, tables.side)).at[which, parents].add((child == 0)[None] * 1.0)
        sizes += jax.random.uniform(jax.random.fold_in(key, turn), sizes.shape) / 2
        barred = spent | (alternate & (which != turn % 2))
        parent, colour = jnp.divmod(jnp.argmax(jnp.where(barred, -1, sizes)), tables.side)
        child = jnp.where((child == 0) & (parents[parent] == colour), colour, child)
        return child, spent.at[colour].set(True)

    start = jnp.zeros_like(parents[0]), jnp.arange(tables.side) == 0
    return lax.fori_loop(0, tables.side - 1, inherit, start)[0].astype(first.dtype)


def gpx(tables: Tables, key: jax.Array, first: jax.Array, second: jax.Array) -> jax.Array:
    """The greedy partition crossover: the parents take turns; cells left over are random."""
    class_key, fill_key = jax.random.split(key)
    child = _inherit_classes(tables, class_key, first, second, alternate=True)
    return jnp.where(child > 0, child, random_colours(tables, fill_key))


def magx(tables: Tables, key: jax.Array, first: jax.Array, second: jax.Array) -> jax.Array:
    """Takes the largest class of either parent; then cells on which they agree; then random."""
    class_key, fill_key = jax.random.split(key)
    child = _inherit_classes(tables, class_key, first, second, alternate=False)
    rest = jnp.where(first == second, first, random_colours(tables, fill_key))
    return jnp.where(child > 0, child, rest)

"""The paper's scores of one individual: f, c and F = f + phi c."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from mpma_jax.search.tables import Tables


def uncoloured(tables: Tables, colours: jax.Array) -> jax.Array:
    """f: how many open cells are empty."""
    return tables.num_open - jnp.count_nonzero(colours, axis=-1).astype(jnp.int32)


def tally_slots(tables: Tables, colours: jax.Array) -> jax.Array:
    """[V, 2] where each cell counts in a table over (row or column, colour)."""
    return tables.units * tables.side + colours.astype(jnp.int32)[:, None]


def tally(tables: Tables, colours: jax.Array, amounts: ArrayLike = 1) -> jax.Array:
    """[2 N N] the sum of `amounts` over the cells of each row and column with each colour but 0."""
    table = jnp.zeros(2 * tables.side * tables.side, jnp.int32)
    return table.at[tally_slots(tables, colours)].add(jnp.where(colours > 0, amounts, 0)[:, None])


def conflicts(tables: Tables, colours: jax.Array) -> jax.Array:
    """c: how many pairs of cells in one row or column have the same symbol."""
    counts = tally(tables, colours)
    return jnp.sum(counts * (counts - 1) // 2)


def fitness(tables: Tables, colours: jax.Array, phi: ArrayLike) -> jax.Array:
    """F = f + phi c, to be minimised."""
    return uncoloured(tables, colours) + phi * conflicts(tables, colours)

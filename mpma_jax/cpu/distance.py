"""The CPU forms of `search.distance`, as loops that XLA vectorises over the individuals."""

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.cpu.scalar import read


def pack(colours: jax.Array, planes: int) -> jax.Array:
    """Turns [P, V] colours into [V / 32, planes, P] words."""
    cells = colours.T.reshape(32, -1, 1, len(colours)).astype(jnp.uint32)
    plane = jnp.arange(planes, dtype=jnp.uint32)[:, None]

    def add_cell(bit: jax.Array, words: jax.Array) -> jax.Array:
        return words << 1 | (read(cells, bit) >> plane) & 1

    empty = jnp.zeros((cells.shape[1], planes, len(colours)), jnp.uint32)
    return lax.fori_loop(0, 32, add_cell, empty)


def packed_distances(rows: jax.Array, columns: jax.Array) -> jax.Array:
    """Returns the distances between two packed groups, which should both fit in a CPU's cache."""

    def add_word(word: jax.Array, state: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        total, left, right = state
        differs = jnp.uint32(0)
        for plane in range(len(left)):
            differs |= left[plane][:, None] ^ right[plane]
        total += lax.population_count(differs).astype(jnp.int32)
        # The next words are sliced a step early: fused into the sum, a slice stops it vectorising.
        return total, read(rows, word + 1), read(columns, word + 1)

    zeros = jnp.zeros((rows.shape[-1], columns.shape[-1]), jnp.int32)
    return lax.fori_loop(0, len(rows), add_word, (zeros, rows[0], columns[0]))[0]

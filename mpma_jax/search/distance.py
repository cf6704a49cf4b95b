"""Hamming distances: between two individuals, and among many on packed bits."""

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.search.scalar import read


def hamming(first: jax.Array, second: jax.Array) -> jax.Array:
    """How many cells differ."""
    return jnp.sum(first != second, axis=-1, dtype=jnp.int32)


def pack(colours: jax.Array, planes: int) -> jax.Array:
    """Turns [P, V] colours into [V / 32, planes, P] words, a plane for each bit of a colour.

    With the individuals last, distances to many of them are vector operations.
    """
    cells = colours.T.reshape(32, -1, 1, len(colours)).astype(jnp.uint32)
    plane = jnp.arange(planes, dtype=jnp.uint32)[:, None]

    def add_cell(bit: jax.Array, words: jax.Array) -> jax.Array:
        return words << 1 | (read(cells, bit) >> plane) & 1

    empty = jnp.zeros((cells.shape[1], planes, len(colours)), jnp.uint32)
    return lax.fori_loop(0, 32, add_cell, empty)


def packed_distances(rows: jax.Array, columns: jax.Array) -> jax.Array:
    """[rows, columns] distances between two packed groups. Both should fit in a CPU's cache."""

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


def pack_tiles(colours: jax.Array, planes: int, tile: int) -> jax.Array:
    """[tiles, V / 32, planes, tile] packed individuals, padded with empty ones."""
    padded = jnp.pad(colours, ((0, -len(colours) % tile), (0, 0)))
    return lax.map(lambda group: pack(group, planes), padded.reshape(-1, tile, colours.shape[1]))

"""Chooses each individual's second parent (section 3.5)."""

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.search import draws
from mpma_jax.search.operators import Operators
from mpma_jax.search.problem import Problem

RANDOM_PARTNER = -1  # The child then draws its own, by `random_partner`.
_ROWS_AT_ONCE = 256  # of tested pairs, as a byte for each
# A score is (tested, distance, random tie) packed into 1, 16 and 15 bits.
_TESTED = 1 << 31
_TIE_BITS = 15
_EXCLUDED = (1 << 32) - 1


def any_partner(key: jax.Array, problem: Problem, population: jax.Array, index: jax.Array) -> int:
    """Leaves the second parent to chance."""
    return RANDOM_PARTNER


def random_partner(key: jax.Array, index: jax.Array, size: int) -> jax.Array:
    """Draws any other individual uniformly, or the same one in a population of one."""
    seed = draws.stream(key, draws.Use.PARTNER)
    return (index + 1 + (seed % max(size - 1, 1)).astype(jnp.int32)) % size


def nearest_partners(
    operators: Operators,
    keys: jax.Array,
    tiles: jax.Array,
    size: jax.Array | int,
    indices: jax.Array,
    tested: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """Finds for each individual the nearest other that has not been its second parent yet.

    One that has tried every other forgets them all, and starts again from its nearest.

    Args:
        operators: The implementation, for its distances.
        keys: [B] to break ties.
        tiles: The population, in packed tiles.
        size: P.
        indices: [B] the first parents.
        tested: [B, P / 8] a bit for each earlier partner, lowest bit first.

    Returns:
        [B] partners, and `tested` with them marked.
    """
    num_tiles = tiles.shape[0]
    tile = tiles.shape[-1]
    members = tiles[indices // tile, :, :, indices % tile].transpose(1, 2, 0)
    spare = ((0, 0), (0, num_tiles * tile // 8 - tested.shape[1]))
    tested_tiles = jnp.pad(tested, spare).reshape(len(indices), num_tiles, -1)

    def scan_tile(number: jax.Array, best: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        others = number * tile + jnp.arange(tile)
        was_tested = jnp.unpackbits(tested_tiles[:, number], axis=1, bitorder="little")
        scores = operators.distances(members, tiles[number]).astype(jnp.uint32) << _TIE_BITS
        scores |= draws.draw(draws.stream(keys)[:, None], others) >> (32 - _TIE_BITS)
        scores |= was_tested * jnp.uint32(_TESTED)
        excluded = (others == indices[:, None]) | (others >= size)
        scores = jnp.where(excluded, jnp.uint32(_EXCLUDED), scores)
        least = scores.min(1)
        partner = jnp.where(scores == least[:, None], others, size).min(1)
        return jnp.minimum(least, best[0]), jnp.where(least < best[0], partner, best[1])

    start = jnp.full(indices.shape, _EXCLUDED, jnp.uint32), indices
    scores, partners = lax.fori_loop(0, num_tiles, scan_tile, start)
    remembered = jnp.where(scores[:, None] >= jnp.uint32(_TESTED), 0, tested)
    marks = (jnp.arange(tested.shape[1]) == partners[:, None] // 8) << (partners[:, None] % 8)
    return partners, remembered | marks.astype(jnp.uint8)


def forget_replaced(tested: jax.Array, replaced: jax.Array) -> jax.Array:
    """Clears every pair with an individual whose place has been taken."""
    staying = jnp.packbits(~replaced, bitorder="little")[: tested.shape[1]]
    return jnp.where(replaced[:, None], 0, tested & staying)


def follow_survivors(tested: jax.Array, places: jax.Array) -> jax.Array:
    """Returns the tested pairs among [P] survivors, which may have moved. A child has none."""
    if not tested.size:
        return tested
    parents = jnp.minimum(places, len(places) - 1)

    def row_of(parent: jax.Array) -> jax.Array:
        partners = jnp.unpackbits(tested[parent], bitorder="little")
        return jnp.packbits(partners[parents], bitorder="little")

    moved = lax.map(row_of, parents, batch_size=min(len(places), _ROWS_AT_ONCE))
    return forget_replaced(moved, places >= len(places))

"""The paper's population update, one tile of individuals at a time.

Parents and children are ranked. In that order each is kept unless it lies within `spacing` of one
kept before. A tile needs only its distances to itself and to earlier tiles, so the 2P x 2P matrix
never exists.
"""

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.search.distance import packed_distances
from mpma_jax.search.scalar import read


def rank(key: jax.Array, holes: jax.Array, seniority: jax.Array) -> jax.Array:
    """The pool's indices from best to worst: fewest holes, then least seniority, then at random."""
    ties = jax.random.bits(key, holes.shape, jnp.uint32)
    return jnp.lexsort((ties, 2 * holes + seniority))


def crowding(
    tiles: jax.Array, kept: jax.Array, current: jax.Array, rows: jax.Array, spacing: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Who stands too close to some members of the current tile.

    Args:
        tiles: The ranked pool, from `distance.pack_tiles`.
        kept: [tiles, tile] who has been kept so far.
        current: The tile to decide.
        rows: [B] the members to look at.
        spacing: The largest distance that is too close.

    Returns:
        [B] whether a kept individual of an earlier tile is too close, and [B, tile] which members
        of this tile are.
    """
    members = tiles[current][:, :, rows]

    def close_to(tile: jax.Array) -> jax.Array:
        return packed_distances(members, tiles[tile]) <= spacing

    def check(tile: jax.Array, blocked: jax.Array) -> jax.Array:
        return blocked | (close_to(tile) & kept[tile]).any(1)

    return lax.fori_loop(0, current, check, jnp.zeros(len(rows), bool)), close_to(current)


def admit(blocked: jax.Array, close: jax.Array) -> jax.Array:
    """[tile] who is kept, deciding in rank order from `crowding` of the whole tile."""
    later = jnp.arange(len(blocked))

    def decide(
        member: jax.Array, state: tuple[jax.Array, jax.Array]
    ) -> tuple[jax.Array, jax.Array]:
        blocked, is_kept = state
        blocked |= is_kept & read(close, member) & (later > member)
        return blocked, ~read(blocked, member + 1)

    return ~lax.fori_loop(0, len(blocked), decide, (blocked, ~blocked[0]))[0]

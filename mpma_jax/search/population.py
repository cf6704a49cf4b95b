"""Updates the population as the paper does (section 3.4), one tile of individuals at a time.

Parents and children are pooled and ranked. In that order each is kept unless it lies within
`spacing` of one kept before. A tile needs only its distances to itself and to earlier tiles, so the
2P x 2P matrix never exists.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.search import draws

_GROUP = 32


def rank(key: jax.Array, holes: jax.Array, seniority: jax.Array) -> jax.Array:
    """Returns the pool's indices from best to worst, by holes, then seniority, then chance."""
    return jnp.lexsort((draws.bits(key, jnp.arange(len(holes))), 2 * holes + seniority))


def crowding(
    distances: Callable[[jax.Array, jax.Array], jax.Array],
    tiles: jax.Array,
    kept: jax.Array,
    current: jax.Array,
    rows: jax.Array,
    spacing: jax.Array,
    num_earlier: ArrayLike,
) -> tuple[jax.Array, jax.Array]:
    """Finds the individuals that stand too close to some members of the current tile.

    Args:
        distances: `distance.packed_distances`, or its CPU form.
        tiles: The ranked pool, in packed tiles.
        kept: [tiles, tile] who has been kept so far.
        current: The tile to decide.
        rows: [B] the members to look at.
        spacing: The largest distance that is too close.
        num_earlier: How many tiles to compare with: `current` or more.

    Returns:
        [B] whether a kept individual of an earlier tile is too close, and [B, tile] which members
        of this tile are.
    """
    members = tiles[current][:, :, rows]

    def close_to(tile: jax.Array) -> jax.Array:
        return distances(members, tiles[tile]) <= spacing.astype(jnp.int32)

    def check(tile: jax.Array, blocked: jax.Array) -> jax.Array:
        return blocked | (close_to(tile) & kept[tile]).any(1)

    return lax.fori_loop(0, num_earlier, check, jnp.zeros(len(rows), bool)), close_to(current)


def admit(blocked: jax.Array, close: jax.Array) -> jax.Array:
    """Returns which members of a tile are kept, deciding in rank order from their `crowding`.

    A GPU pays for every iteration, so each decides a group of 32, as the bits of a word.
    """
    size = len(blocked)
    spare = -size % _GROUP
    bits = jnp.uint32(1) << jnp.arange(_GROUP, dtype=jnp.uint32)
    blocks = jnp.pad(close & ~jnp.tri(size, dtype=bool), (0, spare))  # [earlier, later]
    # [groups, tile] the members of each group that would block each member of the tile
    blockers = jnp.sum(blocks.reshape(-1, _GROUP, size + spare) * bits[:, None], 1, jnp.uint32)

    def decide(group: jax.Array, blocked: jax.Array) -> jax.Array:
        is_free = ~blocked.reshape(-1, _GROUP)[group]
        rivals = blockers[group].reshape(-1, _GROUP)[group]
        kept = jnp.uint32(0)
        for member in range(_GROUP):
            kept |= (is_free[member] & (rivals[member] & kept == 0)) * bits[member]
        return blocked | (blockers[group] & kept != 0)

    return ~lax.fori_loop(0, len(blockers), decide, jnp.pad(blocked, (0, spare)))[:size]


def succession(pool: jax.Array, order: jax.Array, kept: jax.Array) -> jax.Array:
    """Returns who takes each of the P places, as an index into the pool of parents and children.

    The best P of those kept survive; if they are too few, the best of the rest fill up. A surviving
    parent keeps its place, so the memory of tested pairs need not move.

    Args:
        pool: [2 P, V]. An empty parent stands for none, as at the start.
        order: [2 P] from `rank`.
        kept: [tiles, tile] who has been kept, in that order.
    """
    size = len(order) // 2
    is_absent = (jnp.arange(len(pool)) < size) & ~pool.any(1)
    standing = jnp.where(is_absent[order], 2, 1 - kept.ravel()[: len(pool)])
    chosen = order[jnp.argsort(standing, stable=True)[:size]]
    stays = jnp.zeros(2 * size, bool).at[chosen].set(True)[:size]
    newcomers = chosen[jnp.argsort(chosen < size, stable=True)]
    return jnp.where(stays, jnp.arange(size), newcomers[jnp.cumsum(~stays) - 1])

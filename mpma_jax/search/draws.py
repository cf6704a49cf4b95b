"""Random numbers that depend on a key and a counter alone.

So neither padding nor the order in which a loop asks can change a draw. A Threefry call costs as
much as a whole step of a walk, so the inner loops take one word from their key and hash it.
"""

import enum

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

_GOLDEN = 0x9E3779B9
LAST_TICKET = 0xFFFFFFFF


class Use(enum.IntEnum):
    """The streams that one key gives while a child is made."""

    PARTNER = 0
    BELIEFS = 1
    WALK = 2


def bits(key: jax.Array, counters: jax.Array) -> jax.Array:
    """Returns 32 bits for each counter, as JAX's default `random.bits` would under any setting."""
    words = jax.random.key_data(jax.vmap(jax.random.fold_in, (None, 0))(key, counters.ravel()))
    return (words[:, 0] ^ words[:, 1]).reshape(counters.shape)


def uniform(key: jax.Array, counters: jax.Array) -> jax.Array:
    """Returns a float in [0, 1) for each counter."""
    return (bits(key, counters) >> 9).astype(jnp.float32) * 2.0**-23


def stream(key: jax.Array, use: Use | None = None) -> jax.Array:
    """Returns the word from which a loop derives its draws."""
    words = jax.random.key_data(key)
    seed = draw(words[..., 0], words[..., 1])
    return seed if use is None else draw(seed, int(use))


def draw(seed: jax.Array, counter: ArrayLike) -> jax.Array:
    """Returns 32 random bits, by Chris Wellons's `lowbias32` hash of a seed and a counter."""
    bits = seed + jnp.asarray(counter).astype(jnp.uint32) * jnp.uint32(_GOLDEN)
    bits = (bits ^ (bits >> 16)) * jnp.uint32(0x7FEB352D)
    bits = (bits ^ (bits >> 15)) * jnp.uint32(0x846CA68B)
    return bits ^ (bits >> 16)


def below(bits: jax.Array, count: ArrayLike) -> jax.Array:
    """Returns an integer in [0, count) from the top 16 random bits, for a count below 2^16."""
    return (((bits >> 16) * jnp.asarray(count).astype(jnp.uint32)) >> 16).astype(jnp.int32)


def centred(bits: jax.Array) -> jax.Array:
    """Returns a float in [-1/2, 1/2) from 32 random bits."""
    return bits.astype(jnp.int32).astype(jnp.float32) * 2.0**-32


def tickets(seed: jax.Array, numbers: jax.Array) -> jax.Array:
    """Returns a random ticket for each number below 2^16, with the number in its low bits.

    The least ticket of any set therefore names a fair draw from that set.
    """
    return draw(seed, numbers) << 16 | numbers.astype(jnp.uint32)


def winner(ticket: jax.Array) -> jax.Array:
    """Returns the number on a ticket."""
    return (ticket & 0xFFFF).astype(jnp.int32)

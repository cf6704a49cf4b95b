"""The CPU form of `search.population.admit`, which compiles in a third of the time."""

import jax
import jax.numpy as jnp
from jax import lax


def admit(blocked: jax.Array, close: jax.Array) -> jax.Array:
    """Returns which members of a tile are kept, deciding one at a time."""
    members = jnp.arange(len(blocked))

    def decide(member: jax.Array, blocked: jax.Array) -> jax.Array:
        return blocked | (~blocked[member] & close[member] & (members > member))

    return ~lax.fori_loop(0, len(blocked), decide, blocked)

"""Applies the costly operators to one individual, as a block of one."""

import jax
import jax.numpy as jnp

from mpma_jax.search.config import Recipe, Rules
from mpma_jax.search.operators import Operators
from mpma_jax.search.phases import Method
from mpma_jax.search.steering import Steering


def local_search(
    operators: Operators, method: Method, key: jax.Array, start: jax.Array, rules: Rules
) -> tuple[jax.Array, jax.Array]:
    """Runs a whole phase, and returns its best [V] individual and its moves."""
    searches = operators.start(method, start[None], jnp.zeros(1, jnp.int32))
    _, outcome = operators.advance(method, key[None], searches, rules, rules.iterations)
    return outcome.best[0], outcome.moves[0]


def belief_child(
    operators: Operators,
    key: jax.Array,
    first: jax.Array,
    second: jax.Array,
    recipe: Recipe,
    sweeps: int,
    steering: Steering,
) -> jax.Array:
    """Returns one [V] child of the belief crossover."""
    neutral = operators.neutral_messages(jnp.float32(recipe.reward))
    block = key[None], first[None], second[None]
    return operators.belief_children(*block, recipe, neutral, sweeps, steering)[0]

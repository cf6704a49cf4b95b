"""The belief crossover: belief propagation, biased toward two parents, hardened into a child.

Children are best when the beliefs harden slowly. Left alone they either stay soft or collapse in a
few sweeps, at a cavity that differs from instance to instance. So each child steers its own cavity
by feedback, to make its hardness follow a set curve. That is why nothing here needs tuning.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.search import draws, propagation
from mpma_jax.search.propagation import Beliefs
from mpma_jax.search.scalar import native
from mpma_jax.search.tables import Tables

# The numbers below were tuned together, for the score of a first child on six generated classes.
_NEUTRAL_CAVITY, _NEUTRAL_SWEEPS = 0.78, 300
_NEUTRAL_WORK = 1 << 24  # candidate updates; instances beyond it are loose, and settle sooner
_FIRST_CAVITY, _LEAST_CAVITY, _GREATEST_CAVITY = 0.98, 0.91, 2.0
_FREE_SWEEPS = 2  # for the noise and the parents to take effect, before steering starts
_FINAL_HARDNESS = 1.06  # out of reach, so that the last sweeps decide every cell
_CURVE_POWER = 0.63
_PROPORTIONAL_GAIN, _INTEGRAL_GAIN = 0.075, 0.018

_LEAST_HARDNESS = 1 / 256  # keeps the error finite where the sample holds no belief at all
_COLOUR_BITS = 255


class Recipe(NamedTuple):
    """What makes a candidate's log weight. Each field is a scalar, or [B]."""

    reward: jax.Array  # what any candidate has
    noise: jax.Array  # the width of the uniform noise
    bias: jax.Array  # what each parent that holds the candidate adds


def cpu_lanes(children: int) -> int:
    """How many children a core makes side by side. LLVM vectorises no fewer than 32."""
    return 32 if children <= 32 else 64


def neutral_messages(tables: Tables, reward: jax.Array | float) -> jax.Array:
    """[3, T] soft messages without noise or parents, from which every child starts.

    They already know which lines are contested, which a child would need most of its sweeps for.
    """
    weights = jnp.where(tables.colour_of > 0, jnp.exp(reward), 0)[:, None]
    flat = propagation.init(tables, weights, (jnp.full_like(weights, jnp.exp(-reward / 3)),) * 3)

    def settle(_: jax.Array, beliefs: Beliefs) -> Beliefs:
        return propagation.sweep(tables, weights, beliefs, _NEUTRAL_CAVITY, batched=True)

    sweeps = max(10, min(_NEUTRAL_SWEEPS, _NEUTRAL_WORK // len(weights)))
    return jnp.stack(lax.fori_loop(0, sweeps, settle, flat).messages)[:, :, 0]


def harden(
    tables: Tables, weights: jax.Array, beliefs: Beliefs, sweeps: ArrayLike, *, batched: bool
) -> Beliefs:
    """Sweeps while a proportional-integral controller steers each child's cavity."""

    def steer(index: jax.Array, state: tuple) -> tuple:
        beliefs, integral, initial = state
        hardness = propagation.hardness(tables, weights, beliefs, batched=batched)
        hardness = jnp.fmax(hardness, _LEAST_HARDNESS)
        initial = jnp.where(index <= _FREE_SWEEPS, hardness, initial)
        elapsed = jnp.maximum(index + 1 - _FREE_SWEEPS, 0) / (sweeps - _FREE_SWEEPS)
        goal = initial + (_FINAL_HARDNESS - initial) * elapsed**_CURVE_POWER
        # Soft beliefs answer the cavity weakly and hard ones violently, so the error is rescaled.
        error = (goal - hardness) / hardness**2
        integral += _INTEGRAL_GAIN * error
        cavity = _FIRST_CAVITY + _PROPORTIONAL_GAIN * error + integral
        cavity = jnp.clip(cavity, _LEAST_CAVITY, _GREATEST_CAVITY)
        return (
            propagation.sweep(tables, weights, beliefs, cavity, batched=batched),
            integral,
            initial,
        )

    zeros = jnp.zeros(weights.shape[1])
    return lax.fori_loop(0, sweeps, steer, (beliefs, zeros, zeros))[0]


def belief_crossover(
    tables: Tables,
    seeds: jax.Array,
    first: jax.Array,
    second: jax.Array,
    *,
    recipe: Recipe,
    start: jax.Array,
    sweeps: ArrayLike,
    batched: bool,
) -> jax.Array:
    """One child for each pair of parents: in each cell, the colour that is more likely than not.

    Args:
        tables: The instance.
        seeds: [B] `draws.stream` of each child's key.
        first: [B, V] parents. Empty ones give a child that owes nothing to a parent.
        second: [B, V] parents.
        recipe: The weights.
        start: `neutral_messages`.
        sweeps: How many sweeps to make.
        batched: True for the accelerator's form of the sweep.

    Returns:
        [B, V] colours, which may have a few conflicts.
    """
    cells, colours = tables.lines_of[0], tables.colour_of[:, None]
    parents = sum((parent.T[cells] == colours).astype(jnp.float32) for parent in (first, second))
    noise = draws.centred(draws.draw(seeds, jnp.arange(len(cells))[:, None]))
    log_weights = recipe.reward + recipe.noise * noise + recipe.bias * parents
    weights = jnp.where(colours > 0, jnp.exp(log_weights), 0)
    messages = tuple(jnp.broadcast_to(family[:, None], weights.shape) for family in start)
    run = functools.partial(harden, batched=batched)
    beliefs = propagation.init(tables, weights, messages)
    beliefs = (run if batched else native(run))(tables, weights, beliefs, sweeps)
    # Positive floats sort like their bits, so one maximum finds the odds and their colour.
    odds = propagation.odds(weights, beliefs)
    tagged = lax.bitcast_convert_type(odds, jnp.int32) & ~_COLOUR_BITS | colours
    best = jnp.zeros(first.T.shape, jnp.int32).at[cells].max(jnp.where(odds > 1, tagged, 0))
    return (best.T & _COLOUR_BITS).astype(jnp.uint8)

"""The belief crossover makes a child by belief propagation, with a bias toward two parents.

Children are best when the beliefs harden slowly. Left alone they either stay soft or collapse in a
few sweeps, at a cavity that differs from instance to instance. So each child steers its own cavity
by feedback, to make its hardness follow a set curve.

The cavity's effect shrinks with the length of a line, and a large one makes beliefs collapse at
once. Patient steering caps it low, and makes up the rest by reinforcing the weights, which acts
alike on lines of any length.

Noise and the parents' bias decide which way a child turns, and that is settled early. If they stay,
the child fills the cells that they favour and not the most cells. Fading steering takes them out
over the first half of the sweeps, so they can be strong and still cost nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.search import draws, propagation
from mpma_jax.search.config import Number, Recipe
from mpma_jax.search.problem import Problem
from mpma_jax.search.propagation import Beliefs
from mpma_jax.search.steering import (
    LEAST_HARDNESS,
    NEUTRAL_CAVITY,
    Controller,
    Steering,
    cap_of,
    steer,
)

_NEUTRAL_SWEEPS = 300
_NEUTRAL_WORK = 1 << 24  # candidate updates; instances beyond it are loose, and settle sooner
_COLOUR_BITS = 255
_FADING_SHARE = 0.5  # of the sweeps
_SWEEPS_PER_ROUND = 8  # between two steps of fading


class Propagation(NamedTuple):
    """The functions of `search.propagation`, or their CPU forms."""

    init: Callable[..., Beliefs] = propagation.init
    sweep: Callable[..., Beliefs] = propagation.sweep
    hardness: Callable[..., jax.Array] = propagation.hardness
    reinforce: Callable[..., tuple[jax.Array, Beliefs]] = propagation.reinforce


_PLAIN = Propagation()


def neutral_messages(problem: Problem, reward: ArrayLike, using: Propagation = _PLAIN) -> jax.Array:
    """Returns the [F, T] soft messages, without noise or parents, that every child starts from.

    They already know which lines are contested, which a child would need most of its sweeps for.
    """
    weights = jnp.where(problem.colour_of > 0, jnp.exp(reward), 0)
    even = jnp.full_like(weights, jnp.exp(-jnp.asarray(reward) / problem.families))

    def settle(_: jax.Array, beliefs: Beliefs) -> Beliefs:
        return using.sweep(problem, weights, beliefs, NEUTRAL_CAVITY)

    sweeps = max(10, min(_NEUTRAL_SWEEPS, _NEUTRAL_WORK // len(weights)))
    start = using.init(problem, weights, (even,) * problem.families)
    return jnp.stack(lax.fori_loop(0, sweeps, settle, start).messages)


def child_weights(
    key: jax.Array, problem: Problem, first: jax.Array, second: jax.Array, recipe: Recipe
) -> jax.Array:
    """Returns the [T] weights exp(reward + noise * U(-1/2, 1/2) + bias * holding parents)."""
    seed = draws.stream(key, draws.Use.BELIEFS)
    cells = problem.lines_of[0]
    colours = problem.colour_of
    noise, bias = (
        value * recipe.spread ** (2 * draws.centred(draws.draw(seed, counter)))
        for value, counter in ((recipe.noise, -1), (recipe.bias, -2))
    )
    parents = sum((parent[cells] == colours).astype(jnp.float32) for parent in (first, second))
    luck = draws.centred(draws.draw(seed, jnp.arange(len(cells))))
    return jnp.where(colours > 0, jnp.exp(recipe.reward + noise * luck + bias * parents), 0)


def _faded(weights: jax.Array, beliefs: Beliefs, factor: jax.Array) -> tuple[jax.Array, Beliefs]:
    """Scales the weights. The totals still hold, because the next family takes the inverse."""
    own, following, *others = beliefs.messages
    return weights * factor, beliefs._replace(messages=(own, following / factor, *others))


def harden(
    problem: Problem,
    weights: jax.Array,
    beliefs: Beliefs,
    sweeps: Number,
    steering: Steering,
    using: Propagation = _PLAIN,
    reward: ArrayLike = 0.0,
) -> jax.Array:
    """Returns the [T] odds of the candidates, after sweeps that the controller steers.

    Under fading steering each weight goes to exp(reward), and the sweeps make whole rounds.
    """
    rounds = -(-sweeps // _SWEEPS_PER_ROUND)
    if steering.fades:
        sweeps = rounds * _SWEEPS_PER_ROUND

    def one_sweep(index: jax.Array, state: tuple) -> tuple:
        weights, beliefs, controller = state
        hardness = jnp.fmax(using.hardness(problem, weights, beliefs), LEAST_HARDNESS)
        controller, cavity, rate = steer(jnp, steering, controller, hardness, index, sweeps)
        if steering.reinforcing_gain:
            weights, beliefs = using.reinforce(problem, weights, beliefs, rate, hardness)
        cap = cap_of(jnp, cavity) if steering.caps else None
        return weights, using.sweep(problem, weights, beliefs, cavity, cap), controller

    zero = jnp.zeros(weights.shape[1:], jnp.float32)
    start = weights, beliefs, Controller(zero, zero)
    if not steering.fades:
        return propagation.odds(*lax.fori_loop(0, sweeps, one_sweep, start)[:2])

    fading_rounds = jnp.ceil(_FADING_SHARE * rounds)
    factor = jnp.where(weights > 0, (jnp.exp(reward) / weights) ** (1 / fading_rounds), 1)

    def sweep_then_fade(number: jax.Array, state: tuple) -> tuple:
        first = number * _SWEEPS_PER_ROUND
        weights, beliefs, controller = lax.fori_loop(
            0, _SWEEPS_PER_ROUND, lambda later, now: one_sweep(first + later, now), state
        )
        weights, beliefs = _faded(weights, beliefs, jnp.where(number < fading_rounds, factor, 1))
        return weights, beliefs, controller

    weights, beliefs, _ = lax.fori_loop(0, rounds, sweep_then_fade, start)
    return propagation.odds(weights, beliefs)


def decide(problem: Problem, odds: jax.Array) -> jax.Array:
    """Returns [V] colours, with the one that is more likely than not in each cell."""
    # Positive floats sort like their bits, so one maximum finds the odds and their colour.
    tagged = lax.bitcast_convert_type(odds, jnp.int32) & ~_COLOUR_BITS | problem.colour_of
    best = jnp.zeros(problem.width, jnp.int32).at[problem.lines_of[0]].max(tagged * (odds > 1))
    return (best & _COLOUR_BITS).astype(jnp.uint8)


def belief_crossover(
    key: jax.Array,
    problem: Problem,
    first: jax.Array,
    second: jax.Array,
    recipe: Recipe,
    neutral: jax.Array,
    sweeps: ArrayLike,
    steering: Steering,
) -> jax.Array:
    """Returns a [V] child, which may have a few conflicts. An empty parent has no influence."""
    weights = child_weights(key, problem, first, second, recipe)
    beliefs = propagation.init(problem, weights, list(neutral))
    odds = harden(problem, weights, beliefs, sweeps, steering, reward=recipe.reward)
    return decide(problem, odds)

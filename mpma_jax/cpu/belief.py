"""The CPU form of `search.propagation`, and the belief crossover on top of it.

Each pass also sums the next family's lines. `WHOLE` is for one child, with scatters that a CPU does
well. `SERIAL` visits one candidate at a time, on [T, B] arrays: with the children last, every
operation is a vector instruction, and no child affects another.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.cpu.scalar import add, native, read, read_each, write
from mpma_jax.search import belief
from mpma_jax.search.problem import Problem
from mpma_jax.search.propagation import SAMPLING, Beliefs, reinforced
from mpma_jax.search.steering import Steering, message

_FEW_LANES = 32  # LLVM vectorises no loop of fewer floats.
_MANY_LANES = 64


def _ones(problem: Problem, weights: jax.Array) -> jax.Array:
    return jnp.ones((problem.width, *weights.shape[1:]))


def _unbound(problem: Problem, totals: jax.Array) -> jax.Array:
    """Resets the spare line's total, since candidates outside a layer's regions all lie on it."""
    return (
        write(totals, problem.spare, jnp.ones(totals.shape[1:])) if problem.families > 3 else totals
    )


def _totals(problem: Problem, family: int, cavity_odds: jax.Array) -> jax.Array:
    lines = problem.lines_of[family % problem.families].astype(jnp.uint32)
    return _unbound(
        problem, _ones(problem, cavity_odds).at[lines].add(cavity_odds, mode="promise_in_bounds")
    )


def _init(problem: Problem, weights: jax.Array, messages: Sequence[jax.Array]) -> Beliefs:
    return Beliefs(tuple(messages), _totals(problem, 0, math.prod(messages[1:], start=weights)))


def _pass_whole(
    problem: Problem, weights: jax.Array, beliefs: Beliefs, family: int, cavity: jax.Array, cap: Any
) -> tuple[jax.Array, jax.Array]:
    """Returns one family's new messages, and the next one's totals. Its own messages come first."""
    (_, following, *others) = beliefs.messages
    lines = problem.lines_of
    partial = math.prod(others, start=weights)
    total = read_each(beliefs.totals, lines[family])
    updated = message(jnp, total, partial * following, cavity, cap)
    return updated, _totals(problem, family + 1, partial * updated)


def _pass_serial(
    problem: Problem, weights: jax.Array, beliefs: Beliefs, family: int, cavity: jax.Array, cap: Any
) -> tuple[jax.Array, jax.Array]:
    count = problem.first_candidate[-1]
    lines = problem.lines_of
    both = lines[family], lines[(family + 1) % problem.families]
    ones = _ones(problem, weights)
    updated, totals = _visit_all(count, both, weights, beliefs, cavity, cap, ones)
    return updated, _unbound(problem, totals)


@native
def _visit_all(
    count: jax.Array,
    lines: tuple[jax.Array, jax.Array],
    weights: jax.Array,
    beliefs: Beliefs,
    cavity: jax.Array,
    cap: Any,
    ones: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """Updates one family's messages, candidate by candidate, in a native loop.

    The loop must hold no large operation, which XLA would split over threads and then fail to
    compile.
    """
    present, following, *others = beliefs.messages

    def visit(candidate: jax.Array, state: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        partial = math.prod((read(x, candidate) for x in others), start=read(weights, candidate))
        own = partial * read(following, candidate)
        total = read(beliefs.totals, read(lines[0], candidate))
        updated = write(state[0], candidate, message(jnp, total, own, cavity, cap))
        next_line = read(lines[1], candidate)
        return updated, add(state[1], next_line, partial * read(updated, candidate))

    return lax.fori_loop(0, count, visit, (present, ones))


def _sweep(
    make_pass: Callable,
    problem: Problem,
    weights: jax.Array,
    beliefs: Beliefs,
    cavity: ArrayLike,
    cap: Any = None,
) -> Beliefs:
    """Updates each family in turn, rotating the messages so that its own come first."""
    for family in range(problem.families):
        updated, totals = make_pass(problem, weights, beliefs, family, cavity, cap)
        beliefs = Beliefs((*beliefs.messages[1:], updated), totals)
    return beliefs


@native
def _hardness_serial(problem: Problem, weights: jax.Array, beliefs: Beliefs) -> jax.Array:
    def visit(number: jax.Array, sums: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        candidate = number * SAMPLING
        messages = (read(each, candidate) for each in beliefs.messages[1:])
        own = math.prod(messages, start=read(weights, candidate))
        chance = own / read(beliefs.totals, read(problem.lines_of, 0, candidate))
        return sums[0] + chance, sums[1] + chance * chance

    count = (problem.first_candidate[-1] + SAMPLING - 1) // SAMPLING
    total, squares = lax.fori_loop(0, count, visit, (jnp.zeros(weights.shape[1:]),) * 2)
    return squares / total


def _reinforce(
    problem: Problem, weights: jax.Array, beliefs: Beliefs, rate: jax.Array, hardness: jax.Array
) -> tuple[jax.Array, Beliefs]:
    def update(weights: jax.Array, _: jax.Array) -> tuple[jax.Array, jax.Array]:
        cavity_odds = math.prod(beliefs.messages[1:], start=weights)
        chances = cavity_odds / read_each(beliefs.totals, problem.lines_of[0])
        weights = reinforced(weights, chances, rate, hardness)
        return weights, _init(problem, weights, beliefs.messages).totals

    # About every other sweep is ahead of the curve, and has nothing to reinforce.
    weights, totals = lax.cond(rate > 0, update, lambda *same: same, weights, beliefs.totals)
    return weights, beliefs._replace(totals=totals)


WHOLE = belief.Propagation(_init, functools.partial(_sweep, _pass_whole), reinforce=_reinforce)
SERIAL = belief.Propagation(_init, functools.partial(_sweep, _pass_serial), _hardness_serial)


def belief_children(steering: Steering, shared: tuple, block: tuple) -> jax.Array:
    """Returns [B, V] children. Quick ones are made side by side, and patient ones one at a time.

    Patient children are few and large: lanes would be mostly padding, and outgrow the cache.
    """
    (problem, recipe, neutral, sweeps) = shared
    (keys, first, second) = block

    def alone(member: jax.Array) -> jax.Array:
        weights = belief.child_weights(keys[member], problem, first[member], second[member], recipe)
        beliefs = _init(problem, weights, list(neutral))
        odds = belief.harden(problem, weights, beliefs, sweeps, steering, WHOLE, recipe.reward)
        return belief.decide(problem, odds)

    def side_by_side(members: jax.Array) -> jax.Array:
        weigh = jax.vmap(belief.child_weights, (0, None, 1, 1, None), out_axes=1)
        weights = weigh(keys[members], problem, first[members].T, second[members].T, recipe)
        start = [jnp.broadcast_to(family[:, None], weights.shape) for family in neutral]
        beliefs = _init(problem, weights, start)
        odds = belief.harden(problem, weights, beliefs, sweeps, steering, SERIAL, recipe.reward)
        return jax.vmap(belief.decide, (None, 1), out_axes=1)(problem, odds).T

    count = len(keys)
    if steering.reinforcing_gain:
        return lax.map(alone, jnp.arange(count))
    lanes = _FEW_LANES if count <= _FEW_LANES or count % _MANY_LANES == _FEW_LANES else _MANY_LANES
    groups = jnp.minimum(jnp.arange(count + -count % lanes), count - 1).reshape(-1, lanes)
    return lax.map(side_by_side, groups).reshape(-1, problem.width)[:count]

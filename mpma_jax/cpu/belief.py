"""The twin of `search.propagation`, and the belief crossover on top of it.

Arrays are [T, B]. With the individuals last, every operation is a vector instruction, and no
individual affects another. A pass visits one candidate at a time, and sums the next family's lines
as it goes.
"""

import functools
import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.cpu.scalar import add, native, read, write
from mpma_jax.search import belief, propagation
from mpma_jax.search.config import Recipe
from mpma_jax.search.problem import Problem
from mpma_jax.search.propagation import SAMPLING, Beliefs, message

_FEW_LANES, _MANY_LANES = 32, 64  # LLVM vectorises no loop of fewer than 32 floats


def _ones(problem: Problem, weights: jax.Array) -> jax.Array:
    return jnp.ones((problem.width, *weights.shape[1:]))


def _init(problem: Problem, weights: jax.Array, messages: Sequence[jax.Array]) -> Beliefs:
    own = math.prod(messages[1:], start=weights)
    return Beliefs(tuple(messages), _ones(problem, weights).at[problem.lines_of[0]].add(own))


def _pass_whole(
    problem: Problem, weights: jax.Array, beliefs: Beliefs, family: int, cavity: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """For one individual, which has no lanes to fill. `messages` start with this family's."""
    (_, following, *others), lines = beliefs.messages, problem.lines_of
    partial = math.prod(others, start=weights)
    updated = message(beliefs.totals[lines[family]], cavity * (partial * following))
    next_lines = lines[(family + 1) % problem.families]
    return updated, _ones(problem, weights).at[next_lines].add(partial * updated)


def _pass_serial(
    problem: Problem, weights: jax.Array, beliefs: Beliefs, family: int, cavity: jax.Array
) -> tuple[jax.Array, jax.Array]:
    (present, following, *others), lines = beliefs.messages, problem.lines_of

    def visit(candidate: jax.Array, state: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        partial = math.prod((read(x, candidate) for x in others), start=read(weights, candidate))
        own = partial * read(following, candidate)
        total = read(beliefs.totals, read(lines, family, candidate))
        updated = write(state[0], candidate, message(total, cavity * own))
        next_line = read(lines, (family + 1) % problem.families, candidate)
        return updated, add(state[1], next_line, partial * read(updated, candidate))

    return lax.fori_loop(0, problem.first_candidate[-1], visit, (present, _ones(problem, weights)))


def _sweep(
    make_pass: Callable, problem: Problem, weights: jax.Array, beliefs: Beliefs, cavity: ArrayLike
) -> Beliefs:
    """Each pass rotates the messages by one, so that its own family comes first."""
    for family in range(problem.families):
        updated, totals = make_pass(problem, weights, beliefs, family, cavity)
        beliefs = Beliefs((*beliefs.messages[1:], updated), totals)
    return beliefs


def _hardness(problem: Problem, weights: jax.Array, beliefs: Beliefs) -> jax.Array:
    def visit(number: jax.Array, sums: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        candidate = number * SAMPLING
        messages = (read(each, candidate) for each in beliefs.messages[1:])
        own = math.prod(messages, start=read(weights, candidate))
        chance = own / read(beliefs.totals, read(problem.lines_of, 0, candidate))
        return sums[0] + chance, sums[1] + chance * chance

    count = (problem.first_candidate[-1] + SAMPLING - 1) // SAMPLING
    total, squares = lax.fori_loop(0, count, visit, (jnp.zeros(weights.shape[1:]),) * 2)
    return squares / total


WHOLE = belief.Propagation(_init, functools.partial(_sweep, _pass_whole), _hardness)
SERIAL = belief.Propagation(_init, functools.partial(_sweep, _pass_serial), _hardness)


def belief_children(
    problem: Problem,
    keys: jax.Array,
    first: jax.Array,
    second: jax.Array,
    recipe: Recipe,
    neutral: jax.Array,
    sweeps: ArrayLike,
) -> jax.Array:
    """[B, V] children, made a group of lanes at a time."""
    count = len(keys)
    lanes = _FEW_LANES if count <= _FEW_LANES else _MANY_LANES

    def make(members: jax.Array) -> jax.Array:
        weigh = jax.vmap(belief.child_weights, (0, None, 1, 1, None), out_axes=1)
        weights = weigh(keys[members], problem, first[members].T, second[members].T, recipe)
        start = [jnp.broadcast_to(family[:, None], weights.shape) for family in neutral]
        harden = native(functools.partial(belief.harden, using=SERIAL))
        beliefs = harden(problem, weights, _init(problem, weights, start), sweeps)
        odds = propagation.odds(weights, beliefs)
        return jax.vmap(belief.decide, (None, 1), out_axes=1)(problem, odds).T

    groups = jnp.minimum(jnp.arange(count + -count % lanes), count - 1).reshape(-1, lanes)
    return lax.map(make, groups).reshape(-1, problem.width)[:count]

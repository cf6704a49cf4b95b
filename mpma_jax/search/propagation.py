"""Belief propagation over the candidates.

Each candidate has a weight, and a message from each of its lines. With h the weight times the
messages of its other lines, and z one plus the sum of h over a line, the line's message is

    1 / max(1, z - cavity * h)

A cavity of 1 is plain belief propagation, which is exact on a tree. Below 1 the beliefs stay soft,
and above it they harden into one square. `steering.message` can also cap it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from mpma_jax.search.problem import Problem
from mpma_jax.search.steering import message

_HEAVIEST = 1e12  # keeps reinforced weights finite
SAMPLING = 4  # Hardness is estimated from every so many candidates.


class Beliefs(NamedTuple):
    """The state of belief propagation."""

    messages: tuple[jax.Array, ...]  # [T] for each family
    totals: jax.Array  # [V] z for each line of family 0, which is updated next


def _cavity_odds(
    weights: jax.Array, messages: Sequence[jax.Array], family: int, at: jax.Array | slice
) -> jax.Array:
    """Returns h for the candidates `at`, as their lines in one family see it."""
    others = (each[at] for number, each in enumerate(messages) if number != family)
    return math.prod(others, start=weights[at])


def _totals(
    problem: Problem, weights: jax.Array, messages: Sequence[jax.Array], family: int
) -> jax.Array:
    return 1 + _cavity_odds(weights, messages, family, problem.members[family]).sum(1)


def init(problem: Problem, weights: jax.Array, messages: Sequence[jax.Array]) -> Beliefs:
    """Returns beliefs that start from some messages. Padding candidates must have weight 0."""
    return Beliefs(tuple(messages), _totals(problem, weights, messages, 0))


def sweep(
    problem: Problem,
    weights: jax.Array,
    beliefs: Beliefs,
    cavity: ArrayLike,
    cap: ArrayLike | None = None,
) -> Beliefs:
    """Updates the messages of each family in turn."""
    messages = list(beliefs.messages)
    totals = beliefs.totals
    for family, lines in enumerate(problem.lines_of):
        own = _cavity_odds(weights, messages, family, slice(None))
        messages[family] = message(jnp, totals[lines], own, cavity, cap)
        totals = _totals(problem, weights, messages, (family + 1) % problem.families)
    return Beliefs(tuple(messages), totals)


def odds(weights: jax.Array, beliefs: Beliefs) -> jax.Array:
    """Returns the [T] odds that each candidate is taken."""
    return math.prod(beliefs.messages, start=weights)


def hardness(problem: Problem, weights: jax.Array, beliefs: Beliefs) -> jax.Array:
    """Returns sum(q^2) / sum(q) over the beliefs q.

    It is 1/d for d equal choices, and 1 at most.
    """
    sample = slice(None, None, SAMPLING)
    totals = beliefs.totals[problem.lines_of[0, sample]]
    chances = _cavity_odds(weights, beliefs.messages, 0, sample) / totals
    return (chances * chances).sum() / chances.sum()


def reinforced(
    weight: jax.Array, chance: jax.Array, rate: jax.Array, hardness: jax.Array
) -> jax.Array:
    """Raises a weight whose belief is above the typical one, and lowers any other."""
    return jnp.minimum(weight * (1 - rate + rate / hardness * chance), _HEAVIEST)


def reinforce(
    problem: Problem, weights: jax.Array, beliefs: Beliefs, rate: jax.Array, hardness: jax.Array
) -> tuple[jax.Array, Beliefs]:
    """Returns new weights, and the beliefs with their totals brought up to date."""
    cavity_odds = _cavity_odds(weights, beliefs.messages, 0, slice(None))
    weights = reinforced(weights, cavity_odds / beliefs.totals[problem.lines_of[0]], rate, hardness)
    return weights, init(problem, weights, beliefs.messages)

"""Belief propagation over the candidates.

Each candidate has a weight, and a message from each of its three lines. With h the weight times the
two other messages, and z one plus the sum of h over a line, the line's message is

    1 / max(1, z - cavity * h)

A cavity of 1 is plain belief propagation, which is exact on a tree. Below 1 the beliefs stay soft,
and above it they harden into one square.

Arrays are [T, B]. With the individuals last, every operation is a vector instruction, and no
individual affects another. The `batched` form of a function is for accelerators. The other visits
one candidate at a time, which under `scalar.native` is twice as fast on a CPU.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.search.scalar import add, read, write
from mpma_jax.search.tables import Tables

# Hardness is estimated from every so many candidates.
_SAMPLING = 4


class Beliefs(NamedTuple):
    messages: tuple[jax.Array, ...]  # [T, B] for each family
    totals: jax.Array  # [V, B] z for each line of the family that is updated next


def _message(total: jax.Array, own: jax.Array) -> jax.Array:
    rest = total - own
    return 1 / jnp.where(rest > 1, rest, 1)


def _ones(tables: Tables, weights: jax.Array) -> jax.Array:
    return jnp.ones((tables.width, weights.shape[1]))


def init(tables: Tables, weights: jax.Array, messages: tuple[jax.Array, ...]) -> Beliefs:
    """Beliefs that start from some messages. Padding candidates must have weight 0."""
    own = weights * messages[1] * messages[2]
    return Beliefs(messages, _ones(tables, weights).at[tables.lines_of[0]].add(own))


def _update_batched(
    tables: Tables, weights: jax.Array, beliefs: Beliefs, family: int, cavity: jax.Array | float
) -> tuple[jax.Array, jax.Array]:
    messages, totals = beliefs
    partial = weights * messages[family - 1]
    own = partial * messages[family - 2]
    updated = _message(totals[tables.lines_of[family]], cavity * own)
    next_lines = tables.lines_of[(family + 1) % 3]
    return updated, _ones(tables, weights).at[next_lines].add(partial * updated)


def _update_serial(
    tables: Tables, weights: jax.Array, beliefs: Beliefs, family: int, cavity: jax.Array | float
) -> tuple[jax.Array, jax.Array]:
    messages, totals = beliefs

    def visit(candidate: jax.Array, state: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        partial = read(weights, candidate) * read(messages[family - 1], candidate)
        own = partial * read(messages[family - 2], candidate)
        total = read(totals, read(tables.lines_of, family, candidate))
        updated = write(state[0], candidate, _message(total, cavity * own))
        next_line = read(tables.lines_of, (family + 1) % 3, candidate)
        return updated, add(state[1], next_line, partial * read(updated, candidate))

    start = messages[family], _ones(tables, weights)
    return lax.fori_loop(0, tables.num_candidates, visit, start)


def sweep(
    tables: Tables,
    weights: jax.Array,
    beliefs: Beliefs,
    cavity: jax.Array | float,
    *,
    batched: bool,
) -> Beliefs:
    """Updates the three families in turn. Each pass also sums the next family's lines."""
    update = _update_batched if batched else _update_serial
    for family in range(3):
        updated, totals = update(tables, weights, beliefs, family, cavity)
        messages = (*beliefs.messages[:family], updated, *beliefs.messages[family + 1 :])
        beliefs = Beliefs(messages, totals)
    return beliefs


def odds(weights: jax.Array, beliefs: Beliefs) -> jax.Array:
    """[T, B] the odds that each candidate is taken."""
    first, second, third = beliefs.messages
    return weights * first * second * third


def hardness(tables: Tables, weights: jax.Array, beliefs: Beliefs, *, batched: bool) -> jax.Array:
    """[B] sum(q^2) / sum(q) over the beliefs q: 1/d for d equal choices, 1 if all is decided."""
    _, second, third = beliefs.messages

    def visit(number: jax.Array, sums: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        candidate = number * _SAMPLING
        own = read(weights, candidate) * read(second, candidate) * read(third, candidate)
        chance = own / read(beliefs.totals, read(tables.lines_of, 0, candidate))
        return sums[0] + chance, sums[1] + chance * chance

    if batched:
        chances = (weights * second * third / beliefs.totals[tables.lines_of[0]])[::_SAMPLING]
        return (chances * chances).sum(0) / chances.sum(0)
    count = (tables.num_candidates + _SAMPLING - 1) // _SAMPLING
    total, squares = lax.fori_loop(0, count, visit, (jnp.zeros(weights.shape[1]),) * 2)
    return squares / total

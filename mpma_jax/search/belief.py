"""The belief crossover: belief propagation over the candidates, biased toward two parents.

Each candidate has a weight f, and a message from each of its three lines. With h the weight times
the two other messages, and z one plus the sum of h over a line, the line's message is

    1 / max(1, z - cavity * h)

A cavity of 1 is plain belief propagation, which is exact on a tree. A little below 1 the beliefs
stay soft, and above it they harden into one square. A child passes from one side to the other.

Arrays are [T, B]. With the individuals last, every operation is a vector instruction, and no
individual affects another.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.search import draws
from mpma_jax.search.scalar import add, native, read, write
from mpma_jax.search.tables import Tables

Messages = tuple[jax.Array, ...]  # [T, B] for each family

_COLOUR_BITS = 255


class Recipe(NamedTuple):
    """How one child is made. Each field is [B]."""

    reward: jax.Array  # the log weight of any candidate
    noise: jax.Array  # the width of the uniform noise on a log weight
    bias: jax.Array  # what each parent that holds a candidate adds to its log weight
    first_cavity: jax.Array
    last_cavity: jax.Array


def cpu_lanes(children: int) -> int:
    """How many children a core makes side by side. LLVM vectorises no fewer than 32."""
    return 32 if children <= 32 else 64


def _message(total: jax.Array, own: jax.Array) -> jax.Array:
    rest = total - own
    return 1 / jnp.where(rest > 1, rest, 1)


def _propagate_batched(
    tables: Tables, weights: jax.Array, messages: Messages, cavity: tuple, sweeps: ArrayLike
) -> Messages:
    def sweep(index: jax.Array, messages: Messages) -> Messages:
        new = list(messages)
        for family, lines in enumerate(tables.lines_of):
            own = weights * new[family - 2] * new[family - 1]
            totals = jnp.ones((tables.width, weights.shape[1])).at[lines].add(own)
            new[family] = _message(totals[lines], (cavity[0] + index * cavity[1]) * own)
        return tuple(new)

    return lax.fori_loop(0, sweeps, sweep, messages)


def _propagate_serial(
    tables: Tables, weights: jax.Array, messages: Messages, cavity: tuple, sweeps: ArrayLike
) -> Messages:
    """The same in one pass for each family, which sums the next family's lines as it goes."""
    ones = jnp.ones((tables.width, weights.shape[1]))

    def update(family: int, messages: Messages, totals: jax.Array, share: jax.Array) -> tuple:
        def visit(candidate: jax.Array, state: tuple) -> tuple:
            updated, next_totals = state
            partial = read(weights, candidate) * read(messages[family - 1], candidate)
            own = partial * read(messages[family - 2], candidate)
            total = read(totals, read(tables.lines_of, family, candidate))
            updated = write(updated, candidate, _message(total, share * own))
            line = read(tables.lines_of, (family + 1) % 3, candidate)
            return updated, add(next_totals, line, partial * read(updated, candidate))

        return lax.fori_loop(0, tables.num_candidates, visit, (messages[family], ones))

    def sweep(index: jax.Array, state: tuple) -> tuple:
        new, totals = list(state[0]), state[1]
        for family in range(3):
            new[family], totals = update(family, tuple(new), totals, cavity[0] + index * cavity[1])
        return tuple(new), totals

    def sum_cell(candidate: jax.Array, totals: jax.Array) -> jax.Array:
        weight, second, third = (read(each, candidate) for each in (weights, *messages[1:]))
        return add(totals, read(tables.lines_of, 0, candidate), weight * second * third)

    totals = lax.fori_loop(0, tables.num_candidates, sum_cell, ones)
    return lax.fori_loop(0, sweeps, sweep, (messages, totals))[0]


def propagate(
    tables: Tables,
    weights: jax.Array,
    messages: Messages,
    *,
    sweeps: ArrayLike,
    first_cavity: ArrayLike = 1.0,
    last_cavity: ArrayLike = 1.0,
    batched: bool,
) -> Messages:
    """Updates the three families in turn, `sweeps` times, while the cavity moves linearly."""
    start = jnp.asarray(first_cavity)
    cavity = start, (last_cavity - start) / jnp.maximum(jnp.asarray(sweeps) - 1, 1)
    form = _propagate_batched if batched else native(_propagate_serial)
    return form(tables, weights, messages, cavity, sweeps)


def odds(weights: jax.Array, messages: Messages) -> jax.Array:
    """[T, B] the odds that each candidate is taken."""
    return weights * messages[0] * messages[1] * messages[2]


def neutral_messages(
    tables: Tables, reward: jax.Array, cavity: ArrayLike, sweeps: ArrayLike
) -> jax.Array:
    """[3, T] soft messages without noise or parents, from which every child starts.

    They already know which lines are contested, which a child would need most of its sweeps for.
    """
    weights = jnp.where(tables.colour_of > 0, jnp.exp(reward), 0)[:, None]
    flat = (jnp.full_like(weights, jnp.exp(-reward / 3)),) * 3
    settled = propagate(
        tables, weights, flat, sweeps=sweeps, first_cavity=cavity, last_cavity=cavity, batched=True
    )
    return jnp.stack(settled)[:, :, 0]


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
        recipe: The numbers for each child.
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
    messages = propagate(
        tables,
        weights,
        tuple(jnp.broadcast_to(family[:, None], weights.shape) for family in start),
        sweeps=sweeps,
        first_cavity=recipe.first_cavity,
        last_cavity=recipe.last_cavity,
        batched=batched,
    )
    # Positive floats sort like their bits, so one maximum finds the odds and their colour.
    chances = odds(weights, messages)
    tagged = lax.bitcast_convert_type(chances, jnp.int32) & ~_COLOUR_BITS | colours
    best = jnp.zeros(first.T.shape, jnp.int32).at[cells].max(jnp.where(chances > 1, tagged, 0))
    return (best.T & _COLOUR_BITS).astype(jnp.uint8)

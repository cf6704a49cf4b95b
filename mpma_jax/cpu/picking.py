"""The CPU form of `search.tabu.pick`, for a tabu step that is otherwise the definition.

XLA fuses all that leads to a single reduction into it, which suits a GPU, but on a CPU leaves it
scalar. Here the costs are computed first, and each minimum is taken in vectors.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from mpma_jax.search import draws
from mpma_jax.search.problem import Problem

_LAST = np.uint32(draws.LAST_TICKET)
_FOLD = 8
_SHORT = 64


def _least(values: jax.Array) -> jax.Array:
    while len(values) > _SHORT and len(values) % _FOLD == 0:
        values = functools.reduce(jnp.minimum, jnp.split(values, _FOLD))
    return values.min()


def pick(problem: Problem, costs: jax.Array, salt: jax.Array) -> tuple[jax.Array, ...]:
    """Finds the cost, then the cell, and then looks at that cell's moves alone."""
    cost = _least(costs)
    tickets = draws.tickets(salt, problem.move_tables.cell)
    ticket = _least(jnp.where(costs == cost, tickets, _LAST))
    cell = draws.winner(ticket)
    own = jnp.append(problem.members[0, cell], len(problem.colour_of) + cell).astype(jnp.uint32)
    is_tied = (costs[own] == cost) & (problem.move_tables.cell[own] == cell)
    colours = draws.tickets(~salt, problem.move_tables.colour[own])
    return cost, ticket, colours.min(where=is_tied, initial=_LAST)

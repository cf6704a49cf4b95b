"""The cells that a tabu search may move, each with the cost of its best move.

A move changes costs only in its own row and column. So the agenda keeps every cost, and a step
scores again just the few cells that share a line with the last move, or whose tabu has run out.
Finding those, and then the cheapest cell, are vector operations on 32 slots at a time.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.cpu.colouring import units_of
from mpma_jax.cpu.scalar import below_mask, blend, fence, read, window, write
from mpma_jax.cpu.tables import Tables
from mpma_jax.search import draws
from mpma_jax.search.tabu import NO_MOVE

_CHUNK = 32
_CELL_BITS = 0xFFFF


class Score(NamedTuple):
    """The costs of a cell's best moves, and how long they stay valid."""

    free_cost: jax.Array  # of its best move that is not tabu
    any_cost: jax.Array  # of its best move
    valid_until: jax.Array  # the iteration at which its first tabu runs out


# The columns of `Agenda.table`. An entry is `cell << 16 | row << 8 | column`.
_ENTRY, _DOMAIN, _FREE_COST, _ANY_COST, _VALID_UNTIL, _LISTED = range(6)


class Agenda(NamedTuple):
    """The empty or conflicting cells, with a few that no longer are until the next `refresh`.

    The columns share one array, because a loop pays in each iteration for each array that it
    carries. `_LISTED` is indexed by cell, and the others by slot.
    """

    table: jax.Array  # [6 V]
    size: jax.Array  # []

    @property
    def width(self) -> int:
        return self.table.shape[-1] // 6

    def get(self, column: int, index: jax.Array) -> jax.Array:
        return read(self.table, column * self.width + index)

    def chunk(self, column: int, first: jax.Array) -> jax.Array:
        return window(self.table, column * self.width + first, _CHUNK)

    def put(self, column: int, index: jax.Array, value: jax.Array | int) -> "Agenda":
        return self._replace(table=write(self.table, column * self.width + index, value))

    def cell_at(self, slot: jax.Array) -> jax.Array:
        return _cell_of(self.get(_ENTRY, slot))


def entry_of(tables: Tables, cell: jax.Array) -> jax.Array:
    """Returns a cell's index, row and column, packed into one integer."""
    row, column = units_of(tables, cell)
    return cell << 16 | row << 8 | (column - tables.side)


def _cell_of(entry: jax.Array) -> jax.Array:
    return (entry >> 16) & _CELL_BITS


def new_agenda(tables: Tables, movable: jax.Array) -> Agenda:
    """Lists the cells marked in [V] `movable`, all with scores that have run out."""
    cells = jnp.arange(tables.width)
    entries = cells << 16 | tables.units[:, 0] << 8 | (tables.units[:, 1] - tables.side)
    slots = jnp.where(movable, jnp.cumsum(movable) - 1, tables.width)
    table = jnp.zeros((6, tables.width), jnp.int32).at[_LISTED].set(movable)
    table = table.at[:2, slots].set(jnp.stack([entries, tables.domain_bits]), mode="drop")
    return Agenda(table.ravel(), movable.sum(dtype=jnp.int32))


def enlist(tables: Tables, agenda: Agenda, cell: jax.Array) -> Agenda:
    """Gives a cell a slot, unless it has one. The next `refresh` must find it stale."""
    slot, cell, listed = fence((agenda.size, cell, agenda.get(_LISTED, cell)))
    agenda = agenda.put(_ENTRY, slot, entry_of(tables, cell)).put(_LISTED, cell, 1)
    return agenda.put(_DOMAIN, slot, read(tables.domain_bits, cell))._replace(
        size=slot + 1 - listed
    )


def _num_chunks(agenda: Agenda) -> jax.Array:
    return (agenda.size + _CHUNK - 1) >> 5


def refresh(
    agenda: Agenda,
    changed: tuple[jax.Array, ...],
    colours: jax.Array,
    iteration: jax.Array,
    score: Callable[[jax.Array], tuple[Score, jax.Array]],
) -> Agenda:
    """Scores stale cells again, and drops those that can no longer move.

    Args:
        agenda: The agenda.
        changed: Entries in whose rows and columns something has changed.
        colours: The colours that changed, as in `Tables.domain_bits`.
        iteration: The present iteration.
        score: Gives a cell's score, and what it adds to F.
    """
    lanes = jnp.arange(_CHUNK)
    chunks = _num_chunks(agenda)

    # From the last slot down, so that the slot that fills a gap is always a fresh one.
    def refresh_chunk(number: jax.Array, agenda: Agenda) -> Agenda:
        first = (chunks - 1 - number) * _CHUNK
        near = jnp.bool_(False)
        for entry in changed:
            differs = agenda.chunk(_ENTRY, first) ^ entry
            near |= (differs & 0xFF00 == 0) | (differs & 0xFF == 0)
        stale = near & (agenda.chunk(_DOMAIN, first) & colours != 0)
        stale |= agenda.chunk(_VALID_UNTIL, first) <= iteration
        stale &= first + lanes < agenda.size

        def rescore(state: tuple[Agenda, jax.Array]) -> tuple[Agenda, jax.Array]:
            agenda, pending = state
            lane = _CHUNK - 1 - lax.clz(pending)
            slot = first + lane
            cell = agenda.cell_at(slot)
            fresh, burden = score(cell)
            stays = fence(below_mask(0, burden))
            source = blend(stays, slot, agenda.size - 1)
            values = [agenda.get(column, source) for column in range(_LISTED)]
            values[_FREE_COST:] = map(functools.partial(blend, stays), fresh, values[_FREE_COST:])
            slot, cell, values = fence((slot, cell, values))
            for column, value in enumerate(values):
                agenda = agenda.put(column, slot, value)
            agenda = agenda.put(_LISTED, cell, -stays)
            return agenda._replace(size=agenda.size + ~stays), pending & ~(1 << lane)

        pending = jnp.sum(stale << lanes, dtype=jnp.int32)
        return lax.while_loop(lambda state: state[1] != 0, rescore, (agenda, pending))[0]

    return lax.fori_loop(0, chunks, refresh_chunk, agenda)


def cheapest(agenda: Agenda, excess: jax.Array, salt: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Returns the least admissible cost, or `NO_MOVE`, and a random cell that has it.

    A tabu move is admissible if it saves more than `excess`.
    """

    def scan_chunk(number: jax.Array, best: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        first = number * _CHUNK
        entries, free, tabu = (agenda.chunk(x, first) for x in (_ENTRY, _FREE_COST, _ANY_COST))
        costs = jnp.where(excess + tabu < 0, tabu, free)
        costs = jnp.where(first + jnp.arange(_CHUNK) < agenda.size, costs, NO_MOVE)
        tickets = draws.tickets(salt, _cell_of(entries))
        wins = (costs < best[0]) | ((costs == best[0]) & (tickets < best[1]))
        return jnp.minimum(costs, best[0]), jnp.where(wins, tickets, best[1])

    # Each lane keeps its own best: XLA vectorises that, but not a reduction to the minimum.
    start = jnp.full(_CHUNK, NO_MOVE), jnp.full(_CHUNK, draws.LAST_TICKET, jnp.uint32)
    costs, tickets = lax.fori_loop(0, _num_chunks(agenda), scan_chunk, start)
    cost = costs.min()
    return cost, draws.winner((tickets | below_mask(cost, costs).astype(jnp.uint32)).min())

"""The CPU form of `search.tabu`. It makes the very same moves, but keeps scores between them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.cpu.agenda import (
    Agenda,
    Score,
    cheapest,
    enlist,
    entry_of,
    new_agenda,
    refresh,
)
from mpma_jax.cpu.colouring import (
    Colouring,
    conflicts_of,
    count_near,
    holders,
    index_colouring,
    is_movable,
    recolour,
    units_of,
)
from mpma_jax.cpu.scalar import (
    below_mask,
    choose,
    fence,
    least,
    map_individuals,
    read,
    window,
    write,
)
from mpma_jax.cpu.tables import MOVE_GROUP, Tables
from mpma_jax.search import draws
from mpma_jax.search.tabu import NO_MOVE, IntegerRules, removal_rank, tenure

_BARRED = (1 << 31) - 1  # all ones, so that OR makes any cost or time the largest


class TabuState(NamedTuple):
    """The state of one tabu search."""

    colouring: Colouring
    agenda: Agenda
    tabu_until: jax.Array  # by move, the first iteration at which it is free again
    # The best colouring is not copied. A cell that changes saves its colour at the best, once.
    saved: jax.Array  # [V]
    changed_at: jax.Array  # [V] iterations done when the cell last changed
    best_at: jax.Array  # [] iterations done when the best was reached
    excess: jax.Array  # [] the present F less the best, times `empty_cost`
    iteration: jax.Array  # []
    moves: jax.Array  # [] iterations in which a move was made
    changed: tuple[jax.Array, ...]  # two agenda entries whose rows and columns cover the last move
    changed_colours: jax.Array  # [] the colours that it lifted and placed, as `Tables.domain_bits`


class _Move(NamedTuple):
    """The move that a step has chosen."""

    cost: jax.Array  # `NO_MOVE` if the step passes; the cell then gets the colour that it has
    cell: jax.Array
    colour: jax.Array
    tabu_until: jax.Array


Step = Callable[[Tables, IntegerRules, TabuState, jax.Array], TabuState]


def init(tables: Tables, colours: jax.Array) -> TabuState:
    """Starts a search from [V] colours, with nothing tabu."""
    zero = jnp.int32(0)
    zeros = jnp.zeros(tables.width, jnp.int32)
    colouring = index_colouring(tables, colours)
    agenda = new_agenda(tables, is_movable(tables, colouring))
    tabu_until = jnp.zeros_like(tables.move_colour)
    return TabuState(colouring, agenda, tabu_until, zeros, zeros, *(zero,) * 4, (zero, zero), zero)


def best_colours(state: TabuState) -> jax.Array:
    """Returns the best [V] colours that the search has seen."""
    changed = state.changed_at > state.best_at
    return jnp.where(changed, state.saved, state.colouring.colours).astype(jnp.uint8)


def is_running(terms: IntegerRules, state: TabuState) -> jax.Array:
    """Returns False once the iterations are spent or every cell is legally filled."""
    flaws = state.colouring.uncoloured + state.colouring.conflicts
    return (state.iteration < terms.iterations) & (flaws > 0)


def _burden(
    tables: Tables, terms: IntegerRules, colouring: Colouring, cell: jax.Array
) -> jax.Array:
    """Returns what a cell adds to F as it stands."""
    is_empty = below_mask(read(colouring.colours, cell), 1)
    return terms.conflict_cost * conflicts_of(tables, colouring, cell) + (
        terms.empty_cost & is_empty
    )


def _fold_moves(
    tables: Tables,
    terms: IntegerRules,
    state: TabuState,
    cell: jax.Array,
    fold: Callable,
    start: Any,
) -> Any:
    """Calls `fold(result, colours, burdens, tabu_until)` on a cell's moves, a group at a time.

    `burdens` is what the cell would add to F with each colour, or `_BARRED` if that is no move.
    """
    colouring = state.colouring
    present = read(colouring.colours, cell)
    end = read(tables.move_start, cell + 1)

    def visit(carry: tuple[jax.Array, Any]) -> tuple[jax.Array, Any]:
        first, result = carry
        colours = window(tables.move_colour, first, MOVE_GROUP)
        costs = terms.conflict_cost * count_near(tables, colouring, cell, colours)
        costs += terms.empty_cost & below_mask(colours, 1)
        is_move = below_mask(jnp.arange(MOVE_GROUP), end - first)
        is_move &= below_mask(0, colours ^ present)
        until = window(state.tabu_until, first, MOVE_GROUP)
        return first + MOVE_GROUP, fold(result, colours, costs | (_BARRED & ~is_move), until)

    carry = read(tables.move_start, cell), start
    return lax.while_loop(lambda carry: carry[0] < end, visit, carry)[1]


def _score(
    tables: Tables, terms: IntegerRules, state: TabuState, cell: jax.Array
) -> tuple[Score, jax.Array]:
    def fold(score: Score, colours: jax.Array, costs: jax.Array, until: jax.Array) -> Score:
        is_tabu = below_mask(state.iteration, until)
        return least(Score(costs | (_BARRED & is_tabu), costs, until | (_BARRED & ~is_tabu)), score)

    nothing = Score(*(jnp.int32(_BARRED),) * 3)
    free, any_cost, until = _fold_moves(tables, terms, state, cell, fold, nothing)
    burden = _burden(tables, terms, state.colouring, cell)
    free, any_cost = (jnp.minimum(cost - burden, NO_MOVE) for cost in (free, any_cost))
    return Score(free, any_cost, until), burden


def _plan(
    tables: Tables, terms: IntegerRules, state: TabuState, seed: jax.Array, lines: int
) -> tuple[TabuState, _Move]:
    """Refreshes the agenda and picks a best admissible move: a cell, then its colour.

    `lines` says how many entries of `state.changed` this kind of step uses.
    """
    score = functools.partial(_score, tables, terms, state)
    agenda = refresh(
        state.agenda, state.changed[:lines], state.changed_colours, state.iteration, score
    )
    salt = draws.draw(seed, state.iteration)
    cost, cell = cheapest(agenda, state.excess, salt)
    moves = cost < NO_MOVE
    cell *= moves

    target = cost + _burden(tables, terms, state.colouring, cell)
    horizon = choose(state.excess + cost < 0, _BARRED, state.iteration)

    def fold(
        ticket: jax.Array, colours: jax.Array, costs: jax.Array, until: jax.Array
    ) -> jax.Array:
        barred = below_mask(horizon, until) | below_mask(0, costs ^ target)
        return least(draws.tickets(~salt, colours) | barred.astype(jnp.uint32), ticket)

    ticket = _fold_moves(tables, terms, state, cell, fold, jnp.uint32(draws.LAST_TICKET))
    present = read(state.colouring.colours, cell)
    colour = choose(moves, draws.winner(ticket), present)
    until = state.iteration + 1 + tenure(salt, terms.alpha, agenda.size)
    move = _Move(choose(moves, cost, NO_MOVE), cell, colour, until)
    move, present = fence((move, present))
    colours = 1 << (present & 31) | 1 << (move.colour & 31)
    return state._replace(agenda=agenda, changed_colours=colours), move


def _change(
    tables: Tables, state: TabuState, cell: jax.Array, colour: jax.Array, until: jax.Array
) -> TabuState:
    """Recolours a cell and forbids its old colour. Its present colour changes nothing."""
    old = read(state.colouring.colours, cell)
    cell, old, changed_at = fence((cell, old, read(state.changed_at, cell)))
    forbidden = choose(old != colour, read(tables.move_of, cell, old), len(state.tabu_until) - 1)
    saving = choose(changed_at <= state.best_at, cell, tables.width - 1)
    return state._replace(
        colouring=recolour(tables, state.colouring, cell, old, colour),
        tabu_until=write(state.tabu_until, forbidden, until),
        saved=write(state.saved, saving, old),
        changed_at=write(state.changed_at, cell, state.iteration + 1),
    )


def _lone_holders(tables: Tables, state: TabuState, move: _Move) -> list[jax.Array]:
    """Returns the one cell with the move's colour in its row and its column, or else its own."""
    found = [holders(tables, state.colouring, x, move.colour) for x in units_of(tables, move.cell)]
    return [choose((count == 1) & (move.cost < NO_MOVE), cell, move.cell) for count, cell in found]


def _close_iteration(
    tables: Tables, state: TabuState, move: _Move, affected: list[jax.Array]
) -> TabuState:
    moved = move.cost < NO_MOVE
    agenda = state.agenda
    for cell in affected:
        agenda = enlist(tables, agenda, cell)
    excess = state.excess + moved * move.cost
    iteration = state.iteration + 1
    return state._replace(
        agenda=agenda,
        best_at=jnp.where(excess < 0, iteration, state.best_at),
        excess=jnp.maximum(excess, 0),
        iteration=iteration,
        moves=state.moves + moved,
    )


def tabu_step(tables: Tables, terms: IntegerRules, state: TabuState, seed: jax.Array) -> TabuState:
    """Makes one iteration of PLITS. Like the other steps, it needs a search that is running."""
    state, move = _plan(tables, terms, state, seed, lines=1)
    cell, rivals = fence((move.cell, _lone_holders(tables, state, move)))
    state = _change(tables, state, cell, move.colour, move.tabu_until)
    state = state._replace(changed=(entry_of(tables, cell), state.changed[1]))
    return _close_iteration(tables, state, move, rivals)


def partial_step(
    tables: Tables, terms: IntegerRules, state: TabuState, seed: jax.Array
) -> TabuState:
    """Makes one iteration of PartialCol."""
    state, move = _plan(tables, terms, state, seed, lines=2)
    evicted = fence(_lone_holders(tables, state, move))
    cleared = (move.cost == NO_MOVE) * move.colour
    changes = jnp.array([[*evicted, move.cell], [cleared, cleared, move.colour]])

    def apply(index: jax.Array, state: TabuState) -> TabuState:
        cell = read(changes, 0, index)
        colour = read(changes, 1, index)
        return _change(tables, state, cell, colour, move.tabu_until)

    state = lax.fori_loop(0, 3, apply, state)
    state = state._replace(changed=tuple(entry_of(tables, cell) for cell in evicted))
    return _close_iteration(tables, state, move, evicted)


def repair_step(
    tables: Tables, terms: IntegerRules, state: TabuState, seed: jax.Array
) -> TabuState:
    """Makes one step of greedy conflict removal, whose result is the present colouring."""
    colouring = state.colouring
    agenda = state.agenda
    salt = draws.draw(seed, state.iteration)

    def visit(slot: jax.Array, worst: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        cell = agenda.cell_at(slot)
        rank = removal_rank(salt, cell, conflicts_of(tables, colouring, cell))
        return jnp.maximum(rank, worst[0]), choose(rank > worst[0], cell, worst[1])

    active = colouring.conflicts > 0
    _, cell = lax.fori_loop(0, agenda.size * active, visit, (jnp.int32(-1), jnp.int32(0)))
    cell, old = fence((cell, read(colouring.colours, cell)))
    return state._replace(
        colouring=recolour(tables, colouring, cell, old, ~active * old),
        iteration=jnp.where(active, state.iteration + 1, terms.iterations),
    )


def advance(
    step: Step,
    tables: Tables,
    terms: IntegerRules,
    states: TabuState,
    seeds: jax.Array,
    steps: ArrayLike,
) -> TabuState:
    """Takes a block of searches up to `steps` iterations further."""

    def run(shared: tuple, individual: tuple[TabuState, jax.Array]) -> TabuState:
        (tables, terms, steps) = shared
        state, seed = individual
        end = state.iteration + steps
        return lax.while_loop(
            lambda state: is_running(terms, state) & (state.iteration < end),
            lambda state: step(tables, terms, state, seed),
            state,
        )

    return map_individuals(run, (tables, terms, steps), (states, seeds))

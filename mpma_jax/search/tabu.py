"""The paper's local searches, one iteration at a time: PLITS, PartialCol and conflict removal.

A step draws from its key and its iteration, so one key can serve a whole search. A search that has
finished stays as it is.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.search import draws, fitness
from mpma_jax.search.config import Rules
from mpma_jax.search.phases import SearchOutcome
from mpma_jax.search.problem import Problem, lines_at

NO_MOVE = 1 << 30  # costlier than any move
_TENURE_CHOICES = 10
_TIE_BITS = 20
_ROUNDING_GUARD = 1e-3  # keeps a product such as 0.6 * 5 from rounding down to 2 in float32
# Together these keep the cost of a move within 32 bits.
_LARGEST_DENOMINATOR = 1000
_LARGEST_COST = 100_000


class IntegerRules(NamedTuple):
    """`Rules` with phi as `conflict_cost / empty_cost`. In integers, equal F is an exact tie."""

    empty_cost: jax.Array
    conflict_cost: jax.Array
    alpha: jax.Array
    iterations: jax.Array


class Search(NamedTuple):
    """The state of one tabu search."""

    colours: jax.Array  # [V] the present individual
    best: jax.Array  # [V] the first individual with the least F so far
    more_empty: jax.Array  # [] f of `colours`, less that of `best`
    more_conflicts: jax.Array  # [] the same for c
    counts: jax.Array  # [F V] `fitness.line_counts` of `colours`
    tabu_until: jax.Array  # [T + V] the first iteration at which each move is free again
    iteration: jax.Array  # []
    moves: jax.Array  # [] iterations in which a move was made


class _TabuMove(NamedTuple):
    """The move that a step has chosen, if any."""

    is_running: jax.Array
    is_made: jax.Array  # False if the search has finished, or every move is tabu
    cost: jax.Array
    cell: jax.Array  # the spare one, if no move is made
    colour: jax.Array
    tabu_until: jax.Array


def init(problem: Problem, colours: jax.Array) -> Search:
    """Starts a search from [V] colours, with nothing tabu."""
    counts = fitness.line_counts(problem, colours)
    zero = jnp.int32(0)
    nothing_tabu = jnp.zeros_like(problem.move_tables.cell, jnp.int32)
    return Search(colours, colours, zero, zero, counts, nothing_tabu, zero, zero)


def in_integers(rules: Rules) -> IntegerRules:
    """Returns the rules with phi as the simplest of the fractions that are nearest to it."""
    empty = jnp.arange(1, _LARGEST_DENOMINATOR + 1, dtype=jnp.float32)
    conflict = jnp.round(rules.phi * empty)
    error = jnp.maximum(jnp.abs(conflict / empty - rules.phi), rules.phi * 2.0**-22)
    denominator = 1 + jnp.argmin(jnp.where(conflict <= _LARGEST_COST, error, jnp.inf))
    numerator = jnp.round(rules.phi * denominator).astype(jnp.int32)
    return IntegerRules(denominator, numerator, rules.alpha, rules.iterations)


def tenure(salt: jax.Array, alpha: jax.Array, movable: jax.Array) -> jax.Array:
    """Returns L + alpha * (empty and conflicting cells), with L drawn from 0 to 9."""
    return draws.below(salt, _TENURE_CHOICES) + (alpha * movable + _ROUNDING_GUARD).astype(
        jnp.int32
    )


def removal_rank(salt: jax.Array, cells: jax.Array, conflicts: jax.Array) -> jax.Array:
    """Returns ranks that are greatest for the cell with most conflicts, with random ties."""
    ties = draws.draw(salt, cells) >> (32 - _TIE_BITS)
    return conflicts.astype(jnp.int32) << _TIE_BITS | ties.astype(jnp.int32)


def _conflicts_by_cell(problem: Problem, search: Search) -> jax.Array:
    """Returns, for each of the V cells, how many conflicts it is in."""
    held = lines_at(problem, problem.cells, search.colours)
    return sum((jnp.maximum(search.counts[lines] - 1, 0) for lines in held), jnp.int16(0))


def _num_movable(problem: Problem, search: Search) -> jax.Array:
    """Returns how many open cells are empty or in conflict."""
    is_settled = (search.colours > 0) & (_conflicts_by_cell(problem, search) == 0)
    return problem.num_open - jnp.count_nonzero(is_settled)


def is_running(problem: Problem, search: Search, terms: IntegerRules) -> jax.Array:
    """Returns False once the iterations are spent or every cell is legally filled."""
    return (search.iteration < terms.iterations) & (_num_movable(problem, search) > 0)


def _least(*keys: jax.Array) -> tuple[jax.Array, ...]:
    """Returns the keys of the element that comes first in their lexicographic order."""

    def earlier(left: tuple[jax.Array, ...], right: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        wins = jnp.bool_(False)
        for ours, theirs in zip(left[::-1], right[::-1], strict=True):
            wins = (ours < theirs) | ((ours == theirs) & wins)
        return jax.tree.map(functools.partial(jnp.where, wins), left, right)

    return lax.reduce(keys, tuple(x.dtype.type(jnp.iinfo(x.dtype).max) for x in keys), earlier, [0])


def _excess(search: Search, terms: IntegerRules) -> jax.Array:
    """Returns by how much the present F exceeds the best."""
    return terms.empty_cost * search.more_empty + terms.conflict_cost * search.more_conflicts


def pick(problem: Problem, costs: jax.Array, salt: jax.Array) -> tuple[jax.Array, ...]:
    """Returns the least of [T + V] costs, and tickets for a random cell and colour with it."""
    moves = problem.move_tables
    return _least(costs, draws.tickets(salt, moves.cell), draws.tickets(~salt, moves.colour))


def _best_move(
    key: jax.Array, problem: Problem, search: Search, terms: IntegerRules, pick: Callable = pick
) -> _TabuMove:
    """Scores every move, and picks a best admissible one."""
    cell = problem.move_tables.cell
    colour = problem.move_tables.colour
    conflicts = _conflicts_by_cell(problem, search)
    present = search.colours[cell]
    leaves = conflicts[cell]
    meets = sum(search.counts[lines] for lines in problem.move_tables.lines)
    emptied = (colour == 0) * 1 - (present == 0)
    cost = terms.empty_cost * emptied + terms.conflict_cost * (meets - leaves)

    is_move = ((present == 0) | (leaves > 0)) & (colour != present)
    is_admissible = (search.tabu_until <= search.iteration) | (_excess(search, terms) + cost < 0)
    salt = draws.draw(draws.stream(key), search.iteration)
    costs = jnp.where(is_move & is_admissible, cost, NO_MOVE)
    cost, cell_ticket, colour_ticket = pick(problem, costs, salt)
    running = is_running(problem, search, terms)
    movable = _num_movable(problem, search)
    is_made = running & (cost < NO_MOVE)
    return _TabuMove(
        is_running=running,
        is_made=is_made,
        cost=cost,
        cell=jnp.where(is_made, draws.winner(cell_ticket), problem.spare),
        colour=is_made * draws.winner(colour_ticket),
        tabu_until=search.iteration + 1 + tenure(salt, terms.alpha, movable),
    )


def _recolour(
    problem: Problem, search: Search, cells: jax.Array, colours: jax.Array, tabu_until: jax.Array
) -> Search:
    """Gives a few cells new colours, and makes their old ones tabu."""
    old = search.colours[cells]
    lines = jnp.concatenate(lines_at(problem, cells, old) + lines_at(problem, cells, colours))
    change = jnp.repeat(jnp.int16([-1, 1]), len(lines) // 2) * (lines != problem.spare)
    undoing = jnp.where(old > 0, problem.candidate_of[cells, old], len(problem.colour_of) + cells)
    return search._replace(
        colours=search.colours.at[cells].set(colours.astype(jnp.uint8)),
        counts=search.counts.at[lines].add(change),
        tabu_until=search.tabu_until.at[undoing].set(tabu_until),
    )


def _close(
    search: Search,
    terms: IntegerRules,
    move: _TabuMove,
    more_empty: ArrayLike,
    more_conflicts: ArrayLike,
) -> Search:
    """Ends an iteration, and keeps the best."""
    search = search._replace(
        more_empty=search.more_empty + move.is_made * more_empty,
        more_conflicts=search.more_conflicts + move.is_made * more_conflicts,
        iteration=search.iteration + move.is_running,
        moves=search.moves + move.is_made,
    )
    is_better = _excess(search, terms) < 0
    return search._replace(
        best=jnp.where(is_better, search.colours, search.best),
        more_empty=search.more_empty * ~is_better,
        more_conflicts=search.more_conflicts * ~is_better,
    )


def tabu_step(
    key: jax.Array, problem: Problem, search: Search, terms: IntegerRules, pick: Callable = pick
) -> Search:
    """Makes one move of PLITS (section 3.3), the best recolouring of an empty or conflicting cell.

    A tabu move is admissible if it beats the best F of this search. The cell's old colour is then
    tabu for a `tenure`.
    """
    move = _best_move(key, problem, search, terms, pick)
    more_empty = (move.colour == 0) * 1 - (search.colours[move.cell] == 0)
    more_conflicts = (move.cost - terms.empty_cost * more_empty) // terms.conflict_cost
    search = _recolour(problem, search, move.cell[None], move.colour[None], move.tabu_until)
    return _close(search, terms, move, more_empty, more_conflicts)


def partial_step(key: jax.Array, problem: Problem, search: Search, terms: IntegerRules) -> Search:
    """Makes one move of PartialCol (section 3.7): it fills a cell, and empties those in its way.

    The individual must be legal, and phi 1. The emptied cells' colours become tabu.
    """
    move = _best_move(key, problem, search, terms)
    cells = problem.cells
    evicted: list[jax.Array] = []
    wanted = lines_at(problem, move.cell, move.colour)
    held = lines_at(problem, cells, search.colours)
    for line, lines in zip(wanted, held, strict=True):
        holds = (lines == line) & (line != problem.spare)
        holder = jnp.where(holds, cells, problem.spare).min().astype(jnp.int32)
        is_new = functools.reduce(jnp.logical_and, (holder != x for x in evicted), jnp.bool_(True))
        evicted.append(jnp.where(is_new, holder, problem.spare))
    colours = jnp.pad(move.colour[None], (len(evicted), 0))
    search = _recolour(problem, search, jnp.stack([*evicted, move.cell]), colours, move.tabu_until)
    return _close(search, terms, move, sum((x != problem.spare) * 1 for x in evicted) - 1, 0)


def repair_step(key: jax.Array, problem: Problem, search: Search, terms: IntegerRules) -> Search:
    """Makes one step of greedy conflict removal (section 3.7): it empties a worst cell.

    It counts no move, and ends the search when no conflict is left. The result is `colours`.
    """
    salt = draws.draw(draws.stream(key), search.iteration)
    cells = problem.cells
    rank, cell = _least(-removal_rank(salt, cells, _conflicts_by_cell(problem, search)), cells)
    is_made = (search.iteration < terms.iterations) & (-rank >> _TIE_BITS > 0)
    cell = jnp.where(is_made, cell, problem.spare)
    search = _recolour(problem, search, cell[None], jnp.zeros(1, jnp.int32), search.iteration)
    return search._replace(iteration=jnp.where(is_made, search.iteration + 1, terms.iterations))


def advance(
    step: Callable, key: jax.Array, problem: Problem, search: Search, rules: Rules, steps: ArrayLike
) -> Search:
    """Takes a search `steps` iterations further, by one of the three steps above."""
    terms = in_integers(rules)
    return lax.fori_loop(0, steps, lambda _, now: step(key, problem, now, terms), search)


def result(problem: Problem, search: Search, rules: Rules) -> SearchOutcome:
    """Returns the outcome of PLITS or PartialCol so far."""
    return SearchOutcome(is_running(problem, search, in_integers(rules)), search.moves, search.best)


def repaired(problem: Problem, search: Search, rules: Rules) -> SearchOutcome:
    """Returns the outcome of conflict removal so far, which is its present individual."""
    return result(problem, search, rules)._replace(best=search.colours)

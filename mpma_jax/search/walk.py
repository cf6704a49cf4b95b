"""The walk is a local search that keeps an individual legal.

A try picks a free line at random, and takes its least blocked candidate if that evicts one holder
at most. With none to evict, it gains a cell. Such moves die out when few holes are left, so now and
then a try goes uphill: it may evict two. With regions, moves are so few that the walk would only go
to and fro, so an evicted candidate must stay out for some tries, unless it gains.

Tries come in rounds, of which only the first try may go uphill. So a round ends at its best.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.search import draws, fitness
from mpma_jax.search.config import Rules
from mpma_jax.search.phases import SearchOutcome
from mpma_jax.search.problem import Problem, candidates_of, on_lines

ROUND = 32  # tries
TENURE = 16  # tries
_BARRED = 3  # blockers
_TIE_BITS = 30  # a rank has the number of blockers above them


class Walk(NamedTuple):
    """The state of one walk."""

    holder: jax.Array  # [F, V] the candidate that holds each line, or `no_candidate`
    best: jax.Array  # [V] the latest individual with the most cells
    iteration: jax.Array  # [] tries so far
    barred_until: jax.Array | None  # [T], with regions


def _hold(problem: Problem, holder: jax.Array, candidates: jax.Array, by: jax.Array) -> jax.Array:
    """Gives the lines of some candidates a new holder. The spare lines stay free."""
    lines = problem.lines_of[:, candidates]
    return holder.at[on_lines(lines)].set(
        jnp.where(lines == problem.spare, problem.no_candidate, by)
    )


def init(problem: Problem, colours: jax.Array) -> Walk:
    """Starts a walk from [V] colours, without those that conflict with an earlier cell."""
    colours = fitness.drop_conflicts(problem, colours)
    held = candidates_of(problem, colours)
    free = jnp.full((problem.families, problem.width), problem.no_candidate, jnp.int32)
    barred_until = jnp.zeros_like(problem.lines_of[0]) if problem.families > 3 else None
    return Walk(_hold(problem, free, held, held), colours, jnp.int32(0), barred_until)


def result(problem: Problem, walk: Walk, rules: Rules) -> SearchOutcome:
    """Returns the outcome so far. A walk ends when its tries are spent, or every cell is filled."""
    running = (walk.iteration < rules.iterations) & (fitness.uncoloured(problem, walk.best) > 0)
    return SearchOutcome(running, jnp.int32(0), walk.best)


def _free_line(salt: jax.Array, problem: Problem, walk: Walk) -> jax.Array:
    """Returns the [D] candidates of a random free line."""
    is_free = (walk.holder == problem.no_candidate) & (
        problem.members[:, :, 0] != problem.no_candidate
    )
    names = jnp.arange(problem.families)[:, None] << 16 | jnp.arange(problem.width)
    line = jnp.argmax(jnp.where(is_free, draws.draw(salt, names) | 1, 0))
    return problem.members.reshape(-1, problem.members.shape[-1])[line]


def count_blockers(holders: Sequence[jax.Array], is_held: Sequence[jax.Array]) -> jax.Array:
    """Returns how many different candidates hold the lines of each of some candidates."""
    count = jnp.zeros_like(holders[0])
    for family, (holder, is_new) in enumerate(zip(holders, is_held, strict=True)):
        for earlier in holders[:family]:
            is_new &= holder != earlier
        count += is_new
    return count


def _try(key: jax.Array, problem: Problem, walk: Walk, rules: Rules) -> Walk:
    salt = draws.draw(draws.stream(key, draws.Use.WALK), walk.iteration)
    candidates = _free_line(salt, problem, walk)
    holders = walk.holder[on_lines(problem.lines_of[:, candidates])]
    blockers = count_blockers(list(holders), list(holders != problem.no_candidate)).astype(
        jnp.uint32
    )
    is_barred = (candidates == problem.no_candidate) | (blockers >= _BARRED)
    if (barred_until := walk.barred_until) is not None:
        is_barred |= (barred_until[candidates] > walk.iteration) & (blockers > 0)
    goes_uphill = (walk.iteration % ROUND == 0) & (draws.centred(salt) + 0.5 < rules.uphill * ROUND)
    blockers = jnp.where(is_barred, _BARRED, jnp.minimum(blockers, jnp.uint32(2) - goes_uphill))
    ranks = blockers << _TIE_BITS | draws.draw(~salt, candidates) >> (32 - _TIE_BITS)

    running = walk.iteration < rules.iterations
    is_made = running & (ranks.min() >> _TIE_BITS <= 1)
    taken = jnp.where(is_made, candidates[ranks.argmin()], problem.no_candidate)
    evicted = walk.holder[on_lines(problem.lines_of[:, taken])]
    holder = _hold(problem, walk.holder, evicted, jnp.int32(problem.no_candidate))
    if barred_until is not None:
        barred_until = barred_until.at[evicted].set(walk.iteration + TENURE)
    holder = _hold(problem, holder, taken, taken)
    return Walk(holder, walk.best, walk.iteration + running, barred_until)


def _round(key: jax.Array, problem: Problem, walk: Walk, rules: Rules) -> Walk:
    """Makes `ROUND` tries, or as many as are left."""
    walk = lax.fori_loop(0, ROUND, lambda _, now: _try(key, problem, now, rules), walk)
    colours = problem.colour_of[walk.holder[0]]
    is_best = jnp.count_nonzero(colours) >= jnp.count_nonzero(walk.best)
    return walk._replace(best=jnp.where(is_best, colours, walk.best))


def advance(key: jax.Array, problem: Problem, walk: Walk, rules: Rules, tries: Any) -> Walk:
    """Makes whole rounds, until at least `tries` more are made or the rules' count is spent."""
    rounds = (tries + ROUND - 1) // ROUND
    return lax.fori_loop(0, rounds, lambda _, now: _round(key, problem, now, rules), walk)

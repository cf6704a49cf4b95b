"""The walk: a local search on legal individuals.

A try picks a free line at random, and takes its least blocked candidate if that evicts one holder
at most. With none to evict, it gains a cell. Such moves die out when few holes are left, so now and
then a try goes uphill: it takes any candidate of the line, whoever is in the way.

Tries come in rounds, of which only the first try may go uphill. So a round ends at its best.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.search import draws, fitness
from mpma_jax.search.config import Rules
from mpma_jax.search.problem import Problem, candidates_of, on_lines

ROUND = 32  # tries
_TIE_BITS = 30  # a rank has the number of blockers above them


class Walk(NamedTuple):
    """One walk under way."""

    holder: jax.Array  # [F, V] the candidate that holds each line, or nobody
    best: jax.Array  # [V] the latest individual with the most cells
    iteration: jax.Array  # [] tries so far


def _hold(problem: Problem, holder: jax.Array, candidates: jax.Array, by: jax.Array) -> jax.Array:
    """Gives the lines of some candidates a new holder. The spare lines stay free."""
    lines = problem.lines_of[:, candidates]
    return holder.at[on_lines(lines)].set(jnp.where(lines == problem.spare, problem.nobody, by))


def init(problem: Problem, colours: jax.Array) -> Walk:
    """Starts from [V] colours, less those that clash with an earlier cell."""
    colours = fitness.drop_clashes(problem, colours)
    held = candidates_of(problem, colours)
    free = jnp.full((problem.families, problem.width), problem.nobody, jnp.int32)
    return Walk(_hold(problem, free, held, held), colours, jnp.int32(0))


def is_running(problem: Problem, walk: Walk, rules: Rules) -> jax.Array:
    return (walk.iteration < rules.iterations) & (fitness.uncoloured(problem, walk.best) > 0)


def _free_line(salt: jax.Array, problem: Problem, walk: Walk) -> jax.Array:
    """[D] the candidates of a random free line."""
    is_free = (walk.holder == problem.nobody) & (problem.members[:, :, 0] != problem.nobody)
    names = jnp.arange(problem.families)[:, None] << 16 | jnp.arange(problem.width)
    line = jnp.argmax(jnp.where(is_free, draws.draw(salt, names) | 1, 0))
    return problem.members.reshape(-1, problem.members.shape[-1])[line]


def _try(key: jax.Array, problem: Problem, walk: Walk, rules: Rules) -> Walk:
    salt = draws.draw(draws.stream(key, draws.Use.WALK), walk.iteration)
    candidates = _free_line(salt, problem, walk)
    holders = walk.holder[on_lines(problem.lines_of[:, candidates])]
    first = holders.min(0)
    has_second = ((holders != first) & (holders != problem.nobody)).any(0)
    blockers = (first != problem.nobody).astype(jnp.uint32) + has_second
    goes_uphill = (walk.iteration % ROUND == 0) & (draws.centred(salt) + 0.5 < rules.uphill * ROUND)
    blockers = jnp.where(
        candidates == problem.nobody, 3, jnp.minimum(blockers, jnp.uint32(2) - goes_uphill)
    )
    ranks = blockers << _TIE_BITS | draws.draw(~salt, candidates) >> (32 - _TIE_BITS)

    running = walk.iteration < rules.iterations
    is_made = running & (ranks.min() >> _TIE_BITS <= 1)
    taken = jnp.where(is_made, candidates[ranks.argmin()], problem.nobody)
    evicted = walk.holder[on_lines(problem.lines_of[:, taken])]
    holder = _hold(problem, walk.holder, evicted, jnp.int32(problem.nobody))
    return Walk(_hold(problem, holder, taken, taken), walk.best, walk.iteration + running)


def _round(key: jax.Array, problem: Problem, walk: Walk, rules: Rules) -> Walk:
    """`ROUND` tries, or as many as are left."""
    walk = lax.fori_loop(0, ROUND, lambda _, now: _try(key, problem, now, rules), walk)
    colours = problem.colour_of[walk.holder[0]]
    is_best = jnp.count_nonzero(colours) >= jnp.count_nonzero(walk.best)
    return walk._replace(best=jnp.where(is_best, colours, walk.best))


def advance(key: jax.Array, problem: Problem, walk: Walk, rules: Rules, tries: Any) -> Walk:
    """Whole rounds, until at least `tries` more are made or the rules' count is spent."""
    rounds = (tries + ROUND - 1) // ROUND
    return lax.fori_loop(0, rounds, lambda _, now: _round(key, problem, now, rules), walk)

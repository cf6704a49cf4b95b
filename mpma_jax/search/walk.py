"""The plateau walk: legal individuals only, and never fewer cells.

A try picks a free line at random, and takes its least blocked candidate if that evicts one holder
at most. With none to evict, it gains a cell.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from mpma_jax.search import draws, fitness
from mpma_jax.search.config import Rules
from mpma_jax.search.problem import Problem, candidates_of, on_lines

_TIE_BITS = 30  # a rank has the number of blockers above them


class Walk(NamedTuple):
    """One walk under way."""

    holder: jax.Array  # [F, V] the candidate that holds each line, or nobody
    uncoloured: jax.Array  # [] f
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
    return Walk(
        _hold(problem, free, held, held), fitness.uncoloured(problem, colours), jnp.int32(0)
    )


def colours_of(problem: Problem, walk: Walk) -> jax.Array:
    return problem.colour_of[walk.holder[0]]


def is_running(walk: Walk, rules: Rules) -> jax.Array:
    return (walk.iteration < rules.iterations) & (walk.uncoloured > 0)


def _free_line(salt: jax.Array, problem: Problem, walk: Walk) -> jax.Array:
    """[D] the candidates of a random free line."""
    is_free = (walk.holder == problem.nobody) & (problem.members[:, :, 0] != problem.nobody)
    names = jnp.arange(problem.families)[:, None] << 16 | jnp.arange(problem.width)
    line = jnp.argmax(jnp.where(is_free, draws.draw(salt, names) | 1, 0))
    return problem.members.reshape(-1, problem.members.shape[-1])[line]


def try_step(key: jax.Array, problem: Problem, walk: Walk, rules: Rules) -> Walk:
    """One try."""
    salt = draws.draw(draws.stream(key, draws.Use.WALK), walk.iteration)
    candidates = _free_line(salt, problem, walk)
    holders = walk.holder[on_lines(problem.lines_of[:, candidates])]
    first = holders.min(0)
    has_second = ((holders != first) & (holders != problem.nobody)).any(0)
    blockers = (first != problem.nobody).astype(jnp.uint32) + has_second
    blockers = jnp.where(candidates == problem.nobody, 3, blockers)
    ranks = blockers << _TIE_BITS | draws.draw(~salt, candidates) >> (32 - _TIE_BITS)

    running = is_running(walk, rules)
    is_made = running & (ranks.min() >> _TIE_BITS <= 1)
    taken = jnp.where(is_made, candidates[ranks.argmin()], problem.nobody)
    evicted = walk.holder[on_lines(problem.lines_of[:, taken])].min()
    holder = _hold(problem, walk.holder, evicted, jnp.int32(problem.nobody))
    return Walk(
        holder=_hold(problem, holder, taken, taken),
        uncoloured=walk.uncoloured - (is_made & (evicted == problem.nobody)),
        iteration=walk.iteration + running,
    )

"""The CPU form of `search.walk` for any number of families, as regions need.

It has no cube to mask, so a try looks up the holders of all the candidates on its line.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.cpu.packing import Packing, occupy, pack, release
from mpma_jax.cpu.scalar import choose, fence, read, read_each, write
from mpma_jax.cpu.tables import Lines
from mpma_jax.cpu.walk import uphill_period
from mpma_jax.search import draws
from mpma_jax.search.problem import Problem
from mpma_jax.search.walk import TENURE, count_blockers

# A move's rank has its kind at the top, then luck, and its place on the line at the bottom.
_PLACE_BITS = 255
_KIND_SHIFT = 28


class _RegionWalk(NamedTuple):
    """The state of one walk."""

    packing: Packing
    barred_until: jax.Array  # [T]
    tried: jax.Array


def _take(problem: Problem, lines: Lines, now: _RegionWalk, candidate: jax.Array) -> _RegionWalk:
    """Adds a candidate, and evicts those in its way."""

    def clear(family: jax.Array, now: _RegionWalk) -> _RegionWalk:
        rival = fence(read(now.packing.holder, read(lines.of_candidate, family, candidate)))

        def evict(_: jax.Array, now: _RegionWalk) -> _RegionWalk:
            barred_until = write(now.barred_until, rival, now.tried + TENURE)
            return _RegionWalk(release(problem, lines, now.packing, rival), barred_until, now.tried)

        return lax.fori_loop(0, 1 * (rival >= 0), evict, now)

    now = lax.fori_loop(0, problem.families, clear, now)
    return now._replace(packing=occupy(problem, lines, now.packing, candidate))


def _choose_move(
    problem: Problem, lines: Lines, now: _RegionWalk, bits: jax.Array, most_blockers: jax.Array
) -> jax.Array:
    """Returns a candidate of a random free line with few enough blockers, or `no_candidate`."""
    line = fence(read(now.packing.free, draws.below(bits, now.packing.num_free)))
    candidates = read(lines.members, line)
    holders = [read_each(now.packing.holder, read_each(x, candidates)) for x in lines.of_candidate]
    blockers = count_blockers(holders, [holder >= 0 for holder in holders])
    is_barred = (read_each(now.barred_until, candidates) > now.tried) & (blockers > 0)
    is_barred |= (candidates == problem.no_candidate) | (blockers > most_blockers)
    luck = (draws.draw(bits, candidates) >> 32 - _KIND_SHIFT).astype(jnp.int32) & ~_PLACE_BITS
    kinds = jnp.where(is_barred, 2, blockers > 0)
    rank = (kinds << _KIND_SHIFT | luck | jnp.arange(len(candidates))).min()
    chosen = read(lines.members, line, rank & _PLACE_BITS)
    return fence(choose(rank >> _KIND_SHIFT < 2, chosen, problem.no_candidate))


def walk(
    problem: Problem,
    lines: Lines,
    proposal: jax.Array,
    seed: jax.Array,
    tries: jax.Array,
    uphill: jax.Array,
) -> jax.Array:
    """Walks as `cpu.walk.walk` does, and returns the latest [V] colours with the most cells."""
    period = uphill_period(uphill)

    def has_room(packing: Packing) -> jax.Array:
        return packing.filled < problem.num_open

    def attempt(state: tuple[_RegionWalk, jax.Array]) -> tuple[_RegionWalk, jax.Array]:
        now, most_blockers = state
        taken = _choose_move(problem, lines, now, draws.draw(seed, now.tried), most_blockers)
        is_made = 1 * (taken != problem.no_candidate)
        now = lax.fori_loop(0, is_made, lambda _, x: _take(problem, lines, x, taken), now)
        return now._replace(tried=now.tried + 1), jnp.int32(1)

    def goes_on(now: _RegionWalk, end: jax.Array) -> jax.Array:
        return (now.tried < end) & has_room(now.packing)

    def stretch(state: tuple) -> tuple:
        now, best, most = state
        end = jnp.minimum(now.tried + period, tries)
        first = (now, 1 + 1 * (now.tried > 0))
        now = lax.while_loop(lambda state: goes_on(state[0], end), attempt, first)[0]
        is_best = 1 * fence(now.packing.filled >= most)
        best = lax.fori_loop(0, is_best, lambda *_: now.packing.holder[: problem.width], best)
        return now, best, jnp.maximum(now.packing.filled, most)

    packing = pack(problem, lines, proposal)
    start = _RegionWalk(packing, jnp.zeros_like(problem.lines_of[0]), jnp.int32(0))
    state = start, packing.holder[: problem.width], packing.filled
    best = lax.while_loop(lambda state: goes_on(state[0], tries), stretch, state)[1]
    return read_each(problem.colour_of, jnp.where(best >= 0, best, problem.no_candidate))

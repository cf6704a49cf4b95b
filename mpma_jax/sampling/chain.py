"""A reversible form of the walk, under which all completions are equally likely.

A state is a legal extension with a few holes, and its weight depends on their number alone. One
step in ten proposes to empty a random open cell. The others propose a random candidate of a random
free line, which may evict one other. Metropolis and Hastings's rule then accepts the move or not.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.cpu.packing import Packing, occupy, pack, release
from mpma_jax.cpu.scalar import add, choose, fence, map_individuals, read
from mpma_jax.cpu.tables import Lines
from mpma_jax.search import draws
from mpma_jax.search.problem import Problem

MOST_HOLES = 10
ONE_IN = 10  # steps proposes to empty a cell


class ChainModel(NamedTuple):
    """A problem with the tables that the chain needs."""

    problem: Problem
    lines: Lines
    sizes: jax.Array  # [F V] how many candidates each line has
    shares: jax.Array  # [F V] 1 / size, or 0 for a spare line


class Chain(NamedTuple):
    """The state of one chain."""

    packing: Packing
    steps: jax.Array  # []
    visits: jax.Array  # [MOST_HOLES + 1] how many steps have ended with so many holes


class Move(NamedTuple):
    """A candidate to take and one to evict. Either may be `no_candidate`."""

    taken: jax.Array
    evicted: jax.Array


def _lines_of(model: ChainModel, candidate: jax.Array) -> list[jax.Array]:
    return [read(model.lines.of_candidate, f, candidate) for f in range(model.problem.families)]


def _below(bits: jax.Array, count: jax.Array) -> jax.Array:
    """Returns an integer below `count`. It uses all the bits, so it favours none noticeably."""
    return lax.rem(bits, jnp.maximum(count, 1).astype(jnp.uint32)).astype(jnp.int32)


def propose(
    model: ChainModel, packing: Packing, empties: jax.Array, first: jax.Array, second: jax.Array
) -> Move:
    """Proposes a move. The random bits pick the cell or the free line, and then a candidate."""
    no_candidate = model.problem.no_candidate
    place = _below(first, choose(empties, model.problem.num_open, packing.num_free))
    line = read(packing.free, place)
    candidate = read(model.lines.members, line, _below(second, read(model.sizes, line)))
    holders = [read(packing.holder, each) for each in _lines_of(model, candidate)]
    rival = functools.reduce(jnp.maximum, holders)  # negative if all are free
    fits = ~empties & (packing.num_free > 0)
    for holder in holders:
        fits &= (holder < 0) | (holder == rival)
    evicted = choose(empties, read(packing.holder, place), choose(fits, rival, -1))
    return Move(choose(fits, candidate, no_candidate), choose(evicted < 0, no_candidate, evicted))


def acceptance(model: ChainModel, odds: jax.Array, packing: Packing, move: Move) -> jax.Array:
    """Returns the chance of a move, which may exceed 1. `odds[h]` weighs h + 1 holes against h."""
    problem = model.problem
    spare = model.problem.spare
    takes = move.taken != problem.no_candidate
    evicts = move.evicted != problem.no_candidate
    # A candidate is proposed through its free lines, which are those that the two do not share.
    forward = jnp.float32(0)
    backward = jnp.float32(0)
    free_after = packing.num_free
    for own, other in zip(*(_lines_of(model, each) for each in move), strict=True):
        forward += (own != other) * read(model.shares, own)
        backward += (own != other) * read(model.shares, other)
        free_after += (other != spare).astype(jnp.int32) - (own != spare)
    emptying = 1 / ((ONE_IN - 1) * problem.num_open)
    forward = jnp.where(takes, forward / packing.num_free, emptying)
    backward = jnp.where(evicts, backward / free_after, emptying)
    holes = problem.num_open - packing.filled
    ratio = jnp.where(takes, jnp.where(evicts, 1, 1 / read(odds, holes - 1)), read(odds, holes))
    return ratio * backward / forward


def _draw(key: jax.Array, number: jax.Array, use: int) -> jax.Array:
    return draws.draw(draws.draw(key[0], number) ^ key[1], use)


def step(
    key: jax.Array, model: ChainModel, odds: jax.Array, chain: Chain, last: jax.Array
) -> Chain:
    """Goes to the next proposal that could be made, or to number `last`, and decides on it.

    Most proposals cannot, and a loop that only reads passes them twice as fast. The key is given as
    its two words, and one may serve every step.
    """
    problem = model.problem
    lines = model.lines
    packing = chain.packing
    no_candidate = jnp.int32(problem.no_candidate)

    def is_idle(state: tuple[jax.Array, Move]) -> jax.Array:
        number, move = state
        return (number < last) & (move.taken == no_candidate) & (move.evicted == no_candidate)

    def propose_next(state: tuple[jax.Array, Move]) -> tuple[jax.Array, Move]:
        number = state[0] + 1
        second, kind = divmod(_draw(key, number, 1), jnp.uint32(ONE_IN))
        return number, propose(model, packing, kind == 0, _draw(key, number, 0), second)

    number, move = lax.while_loop(
        is_idle, propose_next, (chain.steps, Move(no_candidate, no_candidate))
    )
    visits = add(chain.visits, problem.num_open - packing.filled, number - chain.steps - 1)
    luck = _draw(key, number, 2).astype(jnp.float32) * 2.0**-32
    is_made = luck < acceptance(model, odds, packing, move)
    takes, evicts = fence([1 * (is_made & (each != no_candidate)) for each in move])
    # A loop of one iteration or none stands for `if`, which would copy the arrays.
    packing = lax.fori_loop(
        0, evicts, lambda _, x: release(problem, lines, x, move.evicted), packing
    )
    packing = lax.fori_loop(0, takes, lambda _, x: occupy(problem, lines, x, move.taken), packing)
    return Chain(packing, number, add(visits, problem.num_open - packing.filled, 1))


def _run_one(shared: tuple, own: tuple) -> tuple[jax.Array, jax.Array]:
    (model, odds, most_steps) = shared
    (key, colours, quota) = own
    problem = model.problem
    visits = jnp.zeros(MOST_HOLES + 1, jnp.int32)

    def step_within_limits(chain: Chain) -> Chain:
        left = jnp.minimum(most_steps - chain.steps, quota - read(chain.visits, 0))
        return step(key, model, odds, chain, chain.steps + left)

    end = lax.while_loop(
        lambda chain: (chain.steps < most_steps) & (read(chain.visits, 0) < quota),
        step_within_limits,
        Chain(pack(problem, model.lines, colours), jnp.int32(0), visits),
    )
    return end.packing.holder, end.visits


def run(
    *,
    model: ChainModel,
    odds: jax.Array,
    most_steps: jax.Array,
    keys: jax.Array,
    individuals: jax.Array,
    quotas: jax.Array,
    is_native: bool,
) -> tuple[jax.Array, jax.Array]:
    """Runs each chain until its quota of steps have ended complete, or for `most_steps`.

    Only those steps may count toward a draw. The first completion after some time would favour
    squares that are easy to enter.

    Returns:
        [B, V] individuals, and [B, MOST_HOLES + 1] visits.
    """
    shared = (model, odds, most_steps)
    block = (keys, individuals, quotas)
    if is_native:
        holders, visits = map_individuals(_run_one, shared, block)
    else:
        holders, visits = lax.map(functools.partial(_run_one, shared), block)
    held = holders[:, : model.problem.width]
    return model.problem.colour_of[jnp.where(held < 0, model.problem.no_candidate, held)], visits

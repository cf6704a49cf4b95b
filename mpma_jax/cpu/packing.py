"""Keeps a legal individual as the holder of each line, with a list of the free lines."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.cpu.scalar import choose, fence, read, write
from mpma_jax.cpu.tables import Lines
from mpma_jax.search.problem import Problem


class Packing(NamedTuple):
    """A set of candidates with at most one on each line."""

    holder: jax.Array  # [F V] the candidate on each line, or ~(its slot in `free`)
    free: jax.Array  # [F V] the free lines, and then anything
    num_free: jax.Array
    filled: jax.Array


def release(problem: Problem, lines: Lines, packing: Packing, candidate: jax.Array) -> Packing:
    """Removes a candidate, and frees its lines."""
    holder, free, num_free, filled = packing
    for family in range(problem.families):
        line = read(lines.of_candidate, family, candidate)
        holder = write(holder, line, ~num_free)
        free = write(free, num_free, line)
        num_free += line != problem.spare
    return Packing(holder, free, num_free, filled - 1)


def occupy(problem: Problem, lines: Lines, packing: Packing, candidate: jax.Array) -> Packing:
    """Adds a candidate whose lines are all free."""

    def take(family: jax.Array, packing: Packing) -> Packing:
        holder, free, num_free, filled = packing
        line = read(lines.of_candidate, family, candidate)
        scratch = 2 * problem.width - 1
        slot, last = fence((read(holder, line), read(free, num_free - 1)))
        binds = line != problem.spare
        holder = write(holder, choose(binds, last, scratch), slot)
        holder = write(holder, choose(binds, line, scratch), candidate)
        free = write(free, choose(binds, ~slot, num_free), last)
        return Packing(holder, free, num_free - binds, filled)

    packing = lax.fori_loop(0, problem.families, take, packing)
    return packing._replace(filled=packing.filled + 1)


def pack(problem: Problem, lines: Lines, proposal: jax.Array) -> Packing:
    """Builds a packing by taking each cell's proposed colour in turn, if its lines are free."""

    def list_line(line: jax.Array, packing: Packing) -> Packing:
        holder, free, num_free, filled = packing
        is_usable = read(lines.members, line, 0) != problem.no_candidate
        holder = write(holder, line, ~num_free)
        free = write(free, num_free, line)
        return Packing(holder, free, num_free + is_usable, filled)

    def propose(cell: jax.Array, packing: Packing) -> Packing:
        candidate = read(problem.candidate_of, cell, read(proposal, cell))
        own = (read(lines.of_candidate, family, candidate) for family in range(problem.families))
        is_held = sum(read(packing.holder, line) >= 0 for line in own) > 0
        fits = fence(~is_held & (candidate != problem.no_candidate))
        return lax.fori_loop(
            0, 1 * fits, lambda _, x: occupy(problem, lines, x, candidate), packing
        )

    count = len(lines.members)
    zeros = jnp.zeros(count, jnp.int32)
    empty = Packing(zeros, zeros, jnp.int32(0), jnp.int32(0))
    return lax.fori_loop(0, problem.num_open, propose, lax.fori_loop(0, count, list_line, empty))

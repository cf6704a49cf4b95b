"""The paper's scores of one individual (section 3.1): f, c and F = f + phi c."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from mpma_jax.search.problem import Problem, candidates_of, lines_at, on_lines


def uncoloured(problem: Problem, colours: jax.Array) -> jax.Array:
    """f: how many open cells are empty."""
    return problem.num_open - jnp.count_nonzero(colours, axis=-1)


def line_counts(problem: Problem, colours: jax.Array) -> jax.Array:
    """[F V] how many cells hold a candidate of each line of `MoveTables`."""
    lines = jnp.concatenate(lines_at(problem, problem.cells, colours))
    counts = jnp.zeros(problem.families * problem.width, jnp.int16)
    return counts.at[lines].add((lines != problem.spare).astype(jnp.int16))


def conflicts(problem: Problem, colours: jax.Array) -> jax.Array:
    """c: how many pairs of cells meet on a line, as two cells of a row with one colour do."""
    counts = line_counts(problem, colours).astype(jnp.int32)
    return jnp.sum(counts * (counts - 1) // 2)


def fitness(problem: Problem, colours: jax.Array, phi: ArrayLike) -> jax.Array:
    """F = f + phi c, to be minimised."""
    return uncoloured(problem, colours) + phi * conflicts(problem, colours)


def drop_conflicts(problem: Problem, colours: jax.Array) -> jax.Array:
    """A legal individual: empties each cell that is in conflict with an earlier one."""
    held = candidates_of(problem, colours)
    lines = problem.lines_of[:, held]
    earliest = jnp.full(lines.shape, problem.no_candidate).at[on_lines(lines)].min(held[None])
    is_first = (earliest[on_lines(lines)] == held) | (lines == problem.spare)
    return jnp.where(is_first.all(0), problem.colour_of[held], 0)

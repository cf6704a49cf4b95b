"""The paper's scores of one individual (section 3.1): f, c and F = f + phi c."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from mpma_jax.search.problem import Problem, candidates_of, lines_at, on_lines


def uncoloured(problem: Problem, colours: jax.Array) -> jax.Array:
    """Returns f, the number of open cells that are empty."""
    return problem.num_open - jnp.count_nonzero(colours, axis=-1)


def line_counts(problem: Problem, colours: jax.Array) -> jax.Array:
    """Returns, for each of the F V lines of `MoveTables`, how many cells hold a candidate of it."""
    lines = jnp.concatenate(lines_at(problem, problem.cells, colours))
    counts = jnp.zeros(problem.families * problem.width, jnp.int16)
    return counts.at[lines].add((lines != problem.spare).astype(jnp.int16))


def conflicts(problem: Problem, colours: jax.Array) -> jax.Array:
    """Returns c, the number of pairs of cells that have one colour in a row, column or region."""
    counts = line_counts(problem, colours).astype(jnp.int32)
    return jnp.sum(counts * (counts - 1) // 2)


def fitness(problem: Problem, colours: jax.Array, phi: ArrayLike) -> jax.Array:
    """Returns F = f + phi c, which is to be minimised."""
    return uncoloured(problem, colours) + phi * conflicts(problem, colours)


def drop_conflicts(problem: Problem, colours: jax.Array) -> jax.Array:
    """Makes an individual legal, by emptying each cell that conflicts with an earlier one."""
    held = candidates_of(problem, colours)
    lines = problem.lines_of[:, held]
    earliest = jnp.full(lines.shape, problem.no_candidate).at[on_lines(lines)].min(held[None])
    is_first = (earliest[on_lines(lines)] == held) | (lines == problem.spare)
    return jnp.where(is_first.all(0), problem.colour_of[held], 0)

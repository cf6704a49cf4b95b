"""The instance as the search sees it: candidates, and families of lines."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp


class MoveTables(NamedTuple):
    """The moves of a tabu search. The first T take a candidate, and the last V empty a cell.

    Here lines are numbered through all families, as `family * V + line`, and every spare line is
    that of family 0. The tuples have an array for each family after the cells.
    """

    cell: jax.Array  # [T + V]
    colour: jax.Array  # [T + V]
    lines: tuple[jax.Array, ...]  # [T + V]
    lines_at: tuple[jax.Array, ...]  # [N V] the same, by colour and cell


class Problem(NamedTuple):
    """An instance as arrays of candidates, which are the cells with each colour that fits them.

    A candidate lies on one line of each family, and a legal individual has at most one candidate on
    each line. The lines of family 0 are the cells.

    Two sentinels keep all shapes fixed. The last line of each family is `spare`: it has no members
    and constrains nothing. The last candidate is `no_candidate`: like all padding, it has colour 0
    and lies on the spare lines.
    """

    given: jax.Array  # [] cells filled from the start
    num_open: jax.Array  # [] the paper's |V|
    num_colours: jax.Array  # [] N before any padding
    first_candidate: jax.Array  # [V + 1] where each cell's candidates begin
    candidate_of: jax.Array  # [V, N] by cell and colour; `no_candidate` for 0, or if it cannot fit
    colour_of: jax.Array  # [T] uint8
    lines_of: jax.Array  # [F, T]
    members: jax.Array  # [F, V, D] the candidates of each line, padded with `no_candidate`
    move_tables: MoveTables
    tables: Any = None  # whatever another implementation needs; nothing here reads it
    # These two are for users' operators; see `functional.positions` and `functional.fits`.
    positions: Any = None  # [2, V]
    fits: Any = None  # [V, symbols + 1]

    @property
    def families(self) -> int:
        """F, the number of families of lines."""
        return self.lines_of.shape[-2]

    @property
    def width(self) -> int:
        """V, the length of an individual with its padding."""
        return self.candidate_of.shape[-2]

    @property
    def side(self) -> int:
        """N, a bound on the rows, the columns and the colours."""
        return self.candidate_of.shape[-1]

    @property
    def cells(self) -> jax.Array:
        """The [V] indices of the cells. They are unsigned, which saves JAX a kernel at each use."""
        return jnp.arange(self.width, dtype=jnp.uint32)

    @property
    def spare(self) -> int:
        """The index of the sentinel line, which is also that of a cell of padding."""
        return self.width - 1

    @property
    def no_candidate(self) -> int:
        """The index of the sentinel candidate."""
        return self.colour_of.shape[-1] - 1


def candidates_of(problem: Problem, colours: jax.Array) -> jax.Array:
    """Returns the [V] candidates that the cells hold."""
    return problem.candidate_of[problem.cells, colours]


def without_misfits(problem: Problem, colours: jax.Array) -> jax.Array:
    """Returns [..., V] uint8 colours, with 0 for each integer that does not fit its cell."""
    colours = colours.astype(jnp.int32)
    is_in_range = (colours >= 0) & (colours < problem.side)
    return problem.colour_of[candidates_of(problem, jnp.where(is_in_range, colours, 0))]


def lines_at(problem: Problem, cells: jax.Array, colours: jax.Array) -> list[jax.Array]:
    """Returns the lines in `MoveTables` of some coloured cells, for each family but the first."""
    places = colours.astype(jnp.uint32) * problem.width + cells.astype(jnp.uint32)
    return [table[places] for table in problem.move_tables.lines_at]


def on_lines(lines: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Indexes an [F, V] table at [F, ...] lines, each in its own family."""
    return jnp.arange(len(lines)).reshape(-1, *(1,) * (lines.ndim - 1)), lines

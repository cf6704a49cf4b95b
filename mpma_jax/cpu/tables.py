"""The tables that the CPU forms need beside the `Problem`."""

import functools
from typing import NamedTuple

import jax
import numpy as np

from mpma_jax.search.problem import Problem

# A tabu search scores this many of a cell's moves at once.
MOVE_GROUP = 8


class Tables(NamedTuple):
    """The moves and the bit masks of a problem without regions. W counts the words in a mask.

    The walk treats (row, column, colour) alike, as axes 0, 1 and 2. A line along axis k is named
    by its coordinates on the axes k + 1 and k + 2, modulo 3.
    """

    num_open: jax.Array  # [] the paper's |V|
    units: jax.Array  # [V, 2] each cell's row, and N + its column
    move_start: jax.Array  # [V + 1] where each cell's moves begin
    move_colour: jax.Array  # [T + V + MOVE_GROUP] for each cell, 0 and then its domain
    move_of: jax.Array  # [V, N] the move of a cell and a colour
    domain_bits: jax.Array  # [V] bit `colour % 32` for each colour of the domain
    fits: jax.Array  # [3, N, N, W] masks of the candidates on each line along each axis
    usable: jax.Array  # [3, V] the lines with a candidate, as `first << 8 | second`
    num_usable: jax.Array  # [3]

    @property
    def width(self) -> int:
        """V, the length of an individual with its padding."""
        return self.usable.shape[1]

    @property
    def side(self) -> int:
        """N, a bound on the rows, the columns and the colours."""
        return self.fits.shape[1]

    @property
    def words(self) -> int:
        """W, the number of words in a mask of N bits."""
        return self.fits.shape[3]


class Lines(NamedTuple):
    """The lines of a problem, numbered through all families.

    V - 1 is spare, and 2 V - 1 scratch.
    """

    of_candidate: jax.Array  # [F, T]
    members: jax.Array  # [F V, D]


def number_lines(problem: Problem) -> Lines:
    """Returns the problem's lines, numbered through all its families."""
    starts = problem.width * np.arange(problem.families, dtype=np.int32)[:, None]
    arrays: dict = {
        "of_candidate": problem.lines_of + starts * (problem.lines_of != problem.spare),
        "members": problem.members.reshape(-1, problem.members.shape[-1]),
    }
    return Lines(**arrays)


def _fit_masks(cube: np.ndarray) -> np.ndarray:
    """Returns the lines of an [N, N, N] cube along each axis, as [3, N, N, W] bit masks."""
    side = len(cube)
    lines = np.zeros((3, side, side, side + -side % 32), bool)
    for axis in range(3):
        lines[axis, :, :, :side] = cube.transpose((axis + 1) % 3, (axis + 2) % 3, axis)
    return np.packbits(lines, bitorder="little").view("<u4").reshape(3, side, side, -1)


def build_tables(problem: Problem, fitting: np.ndarray, for_tabu: bool) -> Tables | Lines:
    """Builds the tables in NumPy, from a problem and its [rows, columns, symbols] candidates."""
    if problem.families > 3:
        return number_lines(problem)
    width = problem.width
    side = problem.side
    count = int(problem.first_candidate[-1])
    cube = np.zeros((side,) * 3, bool)
    cube[: fitting.shape[0], : fitting.shape[1], 1 : fitting.shape[2] + 1] = fitting
    fits = _fit_masks(cube)
    has_bits = functools.reduce(np.bitwise_or, np.moveaxis(fits, 3, 0)) != 0
    codes = np.add.outer(np.arange(side) << 8, np.arange(side))
    usable = [codes[is_usable] for is_usable in has_bits]
    arrays: dict = dict.fromkeys(Tables._fields) | {
        "num_open": problem.num_open,
        "fits": fits,
        "usable": np.array([np.pad(each, (0, width - len(each))) for each in usable], np.int32),
        "num_usable": np.array([len(each) for each in usable], np.int32),
    }
    if not for_tabu:
        return Tables(**arrays)

    rows, columns = np.divmod(usable[2], 256)
    cells = problem.lines_of[0, :count]
    colours = problem.colour_of[:count]
    move_start = problem.first_candidate + np.arange(width + 1, dtype=np.int32)
    moves = np.arange(count) + cells + 1
    move_colour = np.zeros(len(problem.colour_of) + width + MOVE_GROUP, np.int32)
    move_colour[moves] = colours
    move_of = np.repeat(move_start[:-1, None], side, axis=1)
    move_of[cells, colours] = moves
    spare = (0, width - len(rows))
    arrays |= {
        "units": np.pad(np.stack([rows, side + columns], 1, dtype=np.int32), (spare, (0, 0))),
        "move_start": move_start,
        "move_colour": move_colour,
        "move_of": move_of,
        "domain_bits": np.pad(
            np.bitwise_or.reduce(fits[2, rows, columns], 1).view(np.int32), spare
        ),
    }
    return Tables(**arrays)

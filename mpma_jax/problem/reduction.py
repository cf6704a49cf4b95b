"""The paper's preprocessing: from a grid to its open cells and their candidates.

A candidate is a (row, column, symbol) that the givens allow. It lies on three lines, one of each
family: its cell, its (row, symbol) and its (column, symbol). An extension is a set of candidates
with at most one on each line.
"""

import dataclasses
import functools

import numpy as np

from mpma_jax.problem.instance import Instance


@dataclasses.dataclass(frozen=True, eq=False)
class Reduction:
    """What is left to decide. V counts the open cells: empty ones that some symbol fits."""

    instance: Instance
    fits: np.ndarray  # [rows, columns, symbols] True for each candidate
    rows: np.ndarray  # [V] the row of each open cell
    columns: np.ndarray  # [V]
    num_candidates: int

    @property
    def num_open(self) -> int:
        return len(self.rows)

    @functools.cached_property
    def line_sizes(self) -> tuple[np.ndarray, ...]:
        """For each family, how many candidates each line holds: [R, C], [R, K] and [C, K]."""
        return tuple(self.fits.sum(axis, dtype=np.uint8) for axis in (2, 1, 0))

    @functools.cached_property
    def usable_lines(self) -> tuple[np.ndarray, ...]:
        """For each family, which lines hold a candidate."""
        return tuple(sizes > 0 for sizes in self.line_sizes)

    def candidates(self) -> tuple[np.ndarray, np.ndarray]:
        """Lists the candidates, cell by cell.

        Returns:
            The colour of each (its symbol, from 1), and [3, T] its line in each family, where a
            family numbers its usable lines from 0.
        """
        cell, symbol = np.nonzero(self.fits[self.rows, self.columns])
        in_row, in_column = (
            (np.cumsum(usable, dtype=np.int32) - 1).reshape(usable.shape)
            for usable in self.usable_lines[1:]
        )
        lines = (cell, in_row[self.rows[cell], symbol], in_column[self.columns[cell], symbol])
        return (symbol + 1).astype(np.uint8), np.stack(lines, dtype=np.int32)

    def to_grid(self, colours: np.ndarray) -> np.ndarray:
        """The whole square for one colour to each open cell. Padding after those is ignored."""
        grid = self.instance.grid.copy()
        grid[self.rows, self.columns] = colours[: self.num_open]
        return grid

    def square_of(self, taken: np.ndarray) -> np.ndarray:
        """The whole square for some of `candidates`, given as a mask or as indices."""
        colours, lines = self.candidates()
        individual = np.zeros(self.num_open, np.uint8)
        individual[lines[0, taken]] = colours[taken]
        return self.to_grid(individual)

    def to_colours(self, grid: np.ndarray) -> np.ndarray:
        """The inverse of `to_grid`."""
        return grid[self.rows, self.columns].astype(np.uint8)


def reduce_instance(instance: Instance) -> Reduction:
    """Removes the givens, the symbols that they rule out, and the cells that nothing fits."""
    holds = instance.grid[:, :, None] == np.arange(1, len(instance.symbols) + 1)
    fits = (instance.grid == 0)[:, :, None] & ~holds.any(1)[:, None] & ~holds.any(0)[None]
    if instance.allowed is not None:
        fits &= instance.allowed
    rows, columns = np.nonzero(fits.any(2))
    return Reduction(instance, fits, rows, columns, int(np.count_nonzero(fits)))


def fill_greedily(reduction: Reduction) -> np.ndarray:
    """A square from one pass over the cells: the answer if a run ends before its search starts."""
    grid = reduction.instance.grid.copy()
    in_row = [0] * grid.shape[0]
    in_column = [0] * grid.shape[1]
    domains = np.packbits(reduction.fits[reduction.rows, reduction.columns], 1, bitorder="little")
    cells = zip(reduction.rows.tolist(), reduction.columns.tolist(), domains, strict=True)
    for row, column, domain in cells:
        free = int.from_bytes(domain.tobytes(), "little") & ~(in_row[row] | in_column[column])
        lowest = free & -free
        in_row[row] |= lowest
        in_column[column] |= lowest
        grid[row, column] = lowest.bit_length()
    return grid

"""The paper's preprocessing: from a grid to its open cells and their candidates.

A candidate is a (row, column, symbol) that the givens allow. It lies on a line of each family: its
cell, its (row, symbol), its (column, symbol), and its (region, symbol) in each layer that covers
its cell. An extension is a set of candidates with at most one on each line.
"""

import dataclasses
import functools
import random

import numpy as np

from mpma_jax.problem.instance import Instance
from mpma_jax.problem.regions import Layer


def _by_region(layer: Layer, cube: np.ndarray) -> np.ndarray:
    """[regions, symbols] how many cells of each region are marked for each symbol."""
    by_region = np.argsort(layer.of_cell, axis=None)[np.count_nonzero(layer.of_cell < 0) :]
    cells = cube.reshape(-1, cube.shape[2])[by_region]
    return np.add.reduceat(cells, np.cumsum(layer.sizes) - layer.sizes, dtype=np.uint8)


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
        """For each family, how many candidates each line holds: [R, C], then [units, K]."""
        plain = (self.fits.sum(axis, dtype=np.uint8) for axis in (2, 1, 0))
        return *plain, *(_by_region(layer, self.fits) for layer in self.instance.layers)

    @functools.cached_property
    def usable_lines(self) -> tuple[np.ndarray, ...]:
        """For each family, which lines hold a candidate."""
        return tuple(sizes > 0 for sizes in self.line_sizes)

    def candidates(self) -> tuple[np.ndarray, np.ndarray]:
        """Lists the candidates, cell by cell.

        Returns:
            The colour of each (its symbol, from 1), and [F, T] its line in each family, or -1. A
            family numbers its usable lines from 0.
        """
        cell, symbol = np.nonzero(self.fits[self.rows, self.columns])
        lines = [cell]
        for unit, usable in zip(self.instance.units, self.usable_lines[1:], strict=True):
            numbers = (np.cumsum(usable, dtype=np.int32) - 1).reshape(usable.shape)
            units = unit[self.rows, self.columns][cell]
            lines.append(np.where(units < 0, -1, numbers[units, symbol]))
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
    for layer in instance.layers:
        fits &= (_by_region(layer, holds) == 0)[layer.of_cell] | (layer.of_cell < 0)[:, :, None]
    if instance.allowed is not None:
        fits &= instance.allowed
    rows, columns = np.nonzero(fits.any(2))
    return Reduction(instance, fits, rows, columns, int(np.count_nonzero(fits)))


def fill_greedily(reduction: Reduction, seed: int = 0) -> np.ndarray:
    """A square from one pass over the cells: the answer if a run ends before its search starts.

    Each cell takes the next free symbol from a random one, or with seed 0 from the first.
    """
    cells, rng = (reduction.rows, reduction.columns), random.Random(seed)
    domains = np.packbits(reduction.fits[cells], 1, bitorder="little")
    size, packed = domains.shape[1], domains.tobytes()
    units = np.array([unit[cells] for unit in reduction.instance.units]).T
    places = np.where(units < 0, -1, units * units.shape[1] + np.arange(units.shape[1]))
    used, colours = [0] * (places.max(initial=0) + 2), []
    for number, own in enumerate(zip(*places.T.tolist(), strict=True)):
        used[-1] = 0  # It stands for no region.
        free = int.from_bytes(packed[number * size : (number + 1) * size], "little")
        for place in own:
            free &= ~used[place]
        if seed:
            start = int(rng.random() * free.bit_length())
            free = free >> start << start
        lowest = free & -free
        for place in own:
            used[place] |= lowest
        colours.append(lowest.bit_length())
    return reduction.to_grid(np.array(colours, np.uint8))

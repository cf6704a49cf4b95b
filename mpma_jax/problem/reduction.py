"""Reduces a grid to its open cells and their candidates. This is the paper's preprocessing.

A candidate is a (row, column, symbol) that the givens allow. It lies on a line of each family: its
cell, its (row, symbol), its (column, symbol), and its (region, symbol) in each layer that covers
its cell. An extension is a set of candidates with at most one on each line.
"""

import dataclasses
import functools
import random

import numpy as np

from mpma_jax.problem.instance import MAX_ORDER, Instance
from mpma_jax.problem.regions import Layer


def _by_region(layer: Layer, cube: np.ndarray) -> np.ndarray:
    """Counts, as [regions, symbols], the cells of each region that are marked for each symbol."""
    by_region = np.argsort(layer.of_cell, axis=None)[np.count_nonzero(layer.of_cell < 0) :]
    cells = cube.reshape(-1, cube.shape[2])[by_region]
    return np.add.reduceat(cells, np.cumsum(layer.sizes) - layer.sizes, dtype=np.uint8)


@dataclasses.dataclass(frozen=True, eq=False)
class Reduction:
    """The open cells of an instance, which are the empty ones that some symbol fits."""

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
        # `sum` is several times slower on short axes.
        plain = (np.einsum(f"rck->{kept}", self.fits.view(np.uint8)) for kept in ("rc", "rk", "ck"))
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
        count = self.fits.shape[2]
        cell = np.repeat(np.arange(self.num_open), self.line_sizes[0][self.rows, self.columns])
        symbol = np.flatnonzero(self.fits[self.rows, self.columns]) - cell * count
        lines = [cell]
        for unit, usable in zip(self.instance.units, self.usable_lines[1:], strict=True):
            numbers = np.cumsum(usable, dtype=np.int32) - 1
            numbers = np.append(numbers, np.full(count, -1, np.int32))  # for the unit -1
            starts = unit[self.rows, self.columns].astype(np.intp) * count
            lines.append(numbers[starts[cell] + symbol])
        return (symbol + 1).astype(np.uint8), np.stack(lines, dtype=np.int32)

    def misfits(self, colours: np.ndarray) -> np.ndarray:
        """Returns whether each of [..., open cells] values is neither 0 nor a symbol that fits."""
        is_symbol = (colours >= 1) & (colours <= self.fits.shape[2])
        indices = np.where(is_symbol, colours, 1).astype(np.intp) - 1
        return (colours != 0) & ~(is_symbol & self.fits[self.rows, self.columns, indices])

    def to_grid(self, colours: np.ndarray) -> np.ndarray:
        """Returns the whole square for a colour in each open cell. Any padding is ignored."""
        grid = self.instance.grid.copy()
        grid[self.rows, self.columns] = colours[: self.num_open]
        return grid

    def square_of(self, taken: np.ndarray) -> np.ndarray:
        """Returns the whole square for some of `candidates`, given as a mask or as indices."""
        colours, lines = self.candidates()
        individual = np.zeros(self.num_open, np.uint8)
        individual[lines[0, taken]] = colours[taken]
        return self.to_grid(individual)

    def to_colours(self, grid: np.ndarray) -> np.ndarray:
        """Returns the colour that a square has in each open cell."""
        return grid[self.rows, self.columns].astype(np.uint8)


def reduce_instance(instance: Instance) -> Reduction:
    """Removes the givens, the symbols that they rule out, and the cells that nothing fits."""
    grid = instance.grid
    count = len(instance.symbols)
    rows, columns = np.nonzero(grid == 0)
    domains = np.ones((len(rows), count), bool)
    for unit in instance.units:
        lacks = np.ones((unit.max() + 2, count + 1), bool)
        lacks[unit, grid] = False
        lacks[-1] = True  # It stands for no region.
        domains &= lacks[unit[rows, columns], 1:]
    if instance.allowed is not None:
        domains &= instance.allowed[rows, columns]
    fits = np.zeros((*grid.shape, count), bool)
    fits[rows, columns] = domains
    is_open = domains.any(1)
    return Reduction(
        instance, fits, rows[is_open], columns[is_open], int(np.count_nonzero(domains))
    )


def fill_greedily(reduction: Reduction, seed: int = 0) -> np.ndarray:
    """Fills the cells in one pass. This is the answer of a run that ends before its search starts.

    Each cell takes the next free symbol from a random one, or with seed 0 from the first. Sets of
    symbols are the bits of an integer.
    """
    cells = (reduction.rows, reduction.columns)
    rng = random.Random(seed)
    packed = np.packbits(reduction.fits[cells], 1, bitorder="little")
    domains = map(
        int.from_bytes, packed[:, ::-1].copy().view(f"V{packed.shape[1]}").ravel().tolist()
    )
    in_row = [0] * MAX_ORDER
    in_column = [0] * MAX_ORDER
    layers = [
        (layer.of_cell.tolist(), [0] * len(layer.names)) for layer in reduction.instance.layers
    ]
    colours = []
    for row, column, domain in zip(*(each.tolist() for each in cells), domains, strict=True):
        free = domain & ~(in_row[row] | in_column[column])
        for region_of, in_region in layers:
            if (region := region_of[row][column]) >= 0:
                free &= ~in_region[region]
        if seed:
            start = int(rng.random() * free.bit_length())
            free = free >> start << start
        lowest = free & -free
        in_row[row] |= lowest
        in_column[column] |= lowest
        for region_of, in_region in layers:
            if (region := region_of[row][column]) >= 0:
                in_region[region] |= lowest
        colours.append(lowest.bit_length())
    return reduction.to_grid(np.array(colours, np.uint8))

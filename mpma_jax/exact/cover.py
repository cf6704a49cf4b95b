"""The problem as the exact solvers see it: candidates on lines, some of which must be filled."""

import functools

import numpy as np

from mpma_jax.problem.instance import Instance
from mpma_jax.problem.reduction import Reduction


def first_lines(instance: Instance) -> np.ndarray:
    """Returns the [F + 1] numbers at which each family's lines start. Every line has a number."""
    counts = [(unit.max() + 1) * len(instance.symbols) for unit in instance.units]
    return np.cumsum([0, instance.cells, *counts])


def lines_through(instance: Instance, *triples: np.ndarray) -> np.ndarray:
    """Returns the [count, F] lines of some rows, columns and symbols from 0, with -1 for none."""
    rows, columns, symbols = triples
    lines = [rows * instance.grid.shape[1] + columns]
    for first, unit in zip(first_lines(instance)[1:], instance.units, strict=False):
        units = unit[rows, columns]
        lines.append(np.where(units < 0, -1, first + units * len(instance.symbols) + symbols))
    return np.stack(lines, 1)


class Cover:
    """The candidates of a reduction and their lines, numbered as in `Reduction.candidates`."""

    def __init__(self, reduction: Reduction) -> None:
        self.reduction = reduction
        self.instance = instance = reduction.instance
        self.triples = np.unravel_index(np.flatnonzero(reduction.fits), reduction.fits.shape)
        self.lines_of = lines_through(instance, *self.triples)  # [T, F]
        self.sizes = np.concatenate([x.ravel() for x in reduction.line_sizes]).astype(np.int64)

    @functools.cached_property
    def given_on(self) -> np.ndarray:
        """For each line, the cell of the given that holds it, or -1.

        One more entry is always -1.
        """
        given_on = np.full(len(self.sizes) + 1, -1)
        grid = self.instance.grid
        cells = np.unravel_index(np.flatnonzero(grid), grid.shape)
        held = lines_through(self.instance, *cells, grid[cells] - 1)
        given_on[held] = held[:, :1]
        given_on[-1] = -1
        return given_on

    @functools.cached_property
    def required(self) -> np.ndarray:
        """Which lines a completion must fill: empty cells, and symbols that a unit needs."""
        count = len(self.instance.symbols)
        units = self.instance.units
        is_long = [np.repeat(np.bincount(unit[unit >= 0]) >= count, count) for unit in units]
        every = np.concatenate([np.ones(self.instance.cells, bool), *is_long])
        return every & (self.given_on[:-1] < 0)

    @functools.cached_property
    def _by_line(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.lines_of, axis=None, kind="stable") // self.lines_of.shape[1]
        return order[np.count_nonzero(self.lines_of < 0) :], np.cumsum(self.sizes) - self.sizes

    def members(self, line: int) -> np.ndarray:
        """Returns the candidates on a line."""
        candidates, starts = self._by_line
        return candidates[starts[line] : starts[line] + self.sizes[line]]

    def forced_moves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the forced candidates, the other possible ones, and the lines left to fill."""
        live = np.arange(len(self.lines_of))
        is_required = np.append(False, self.required)
        lines = np.ascontiguousarray(self.lines_of.T) + 1  # [F, live]; 0 is no line
        while True:
            is_lone = is_required & (np.bincount(lines.ravel(), minlength=len(is_required)) == 1)
            is_forced = is_lone[lines].any(0)
            held = np.bincount(lines.compress(is_forced, 1).ravel(), minlength=len(is_required))
            held[0] = 0
            stays = (held[lines] <= is_forced).all(0)
            if stays.all():
                needs = np.flatnonzero(self.required & (held[1:] == 0))
                return live[is_forced], live[~is_forced], needs
            live = live[stays]
            lines = lines.compress(stays, 1)

    def squares(self, taken: np.ndarray) -> np.ndarray:
        """Returns the [count, rows, columns] squares that take [count, any] candidates."""
        grids = np.repeat(self.instance.grid[None], len(taken), 0)
        rows, columns, symbols = (each[taken] for each in self.triples)
        grids[np.arange(len(taken))[:, None], rows, columns] = symbols + 1
        return grids

    def taken_by(self, grid: np.ndarray) -> np.ndarray:
        """Returns the candidates that a square holds."""
        rows, columns, symbols = self.triples
        return np.flatnonzero(grid[rows, columns] == symbols + 1)


def usable_rows(cover: Cover) -> tuple[np.ndarray, np.ndarray]:
    """Returns the lines that have a candidate, and `Cover.lines_of` numbered among those."""
    usable = np.flatnonzero(cover.sizes)
    return usable, np.where(cover.lines_of < 0, -1, np.searchsorted(usable, cover.lines_of))

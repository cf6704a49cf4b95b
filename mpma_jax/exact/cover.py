"""What the exact solvers see: candidates on lines, of which a completion fills some."""

import functools

import numpy as np

from mpma_jax.problem.instance import Instance
from mpma_jax.problem.reduction import Reduction


def first_lines(instance: Instance) -> np.ndarray:
    """[F + 1] Here every line has a number, usable or not. Each family starts at one of these."""
    counts = [(unit.max() + 1) * len(instance.symbols) for unit in instance.units]
    return np.cumsum([0, instance.cells, *counts])


def lines_through(instance: Instance, *triples: np.ndarray) -> np.ndarray:
    """[count, F] the lines of some rows, columns and symbols from 0; -1 where there is none."""
    rows, columns, symbols = triples
    lines = [rows * instance.grid.shape[1] + columns]
    for first, unit in zip(first_lines(instance)[1:], instance.units, strict=False):
        units = unit[rows, columns]
        lines.append(np.where(units < 0, -1, first + units * len(instance.symbols) + symbols))
    return np.stack(lines, 1)


class Cover:
    """Candidates are numbered as in `Reduction.candidates`."""

    def __init__(self, reduction: Reduction) -> None:
        self.reduction = reduction
        self.instance = instance = reduction.instance
        self.triples = np.unravel_index(np.flatnonzero(reduction.fits), reduction.fits.shape)
        self.lines_of = lines_through(instance, *self.triples)  # [T, F]
        self.sizes = np.concatenate([x.ravel() for x in reduction.line_sizes]).astype(np.int64)

    @functools.cached_property
    def given_on(self) -> np.ndarray:
        """[L + 1] the cell of the given that holds each line, or -1, as the last always has."""
        given_on = np.full(len(self.sizes) + 1, -1)
        grid = self.instance.grid
        cells = np.unravel_index(np.flatnonzero(grid), grid.shape)
        held = lines_through(self.instance, *cells, grid[cells] - 1)
        given_on[held] = held[:, :1]
        given_on[-1] = -1
        return given_on

    @functools.cached_property
    def required(self) -> np.ndarray:
        """[L] what a completion must fill: empty cells, and what units need every symbol for."""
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
        candidates, starts = self._by_line
        return candidates[starts[line] : starts[line] + self.sizes[line]]

    def forced_moves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The candidates that every completion takes, those left, and the lines left to fill."""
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
        """[count, rows, columns] for [count, any] candidates."""
        grids = np.repeat(self.instance.grid[None], len(taken), 0)
        rows, columns, symbols = (each[taken] for each in self.triples)
        grids[np.arange(len(taken))[:, None], rows, columns] = symbols + 1
        return grids

    def taken_by(self, grid: np.ndarray) -> np.ndarray:
        """The candidates that a square holds."""
        rows, columns, symbols = self.triples
        return np.flatnonzero(grid[rows, columns] == symbols + 1)


def usable_rows(cover: Cover) -> tuple[np.ndarray, np.ndarray]:
    """The lines that have a candidate, and `Cover.lines_of` numbered among those."""
    usable = np.flatnonzero(cover.sizes)
    return usable, np.where(cover.lines_of < 0, -1, np.searchsorted(usable, cover.lines_of))

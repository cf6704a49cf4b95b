"""Fills a large, loose square in NumPy, with one bipartite matching for each symbol.

It serves a run that may end before its search has been compiled, on a square that is too large for
`beliefs`. SciPy has such matchings, but importing it takes longer than all of this.
"""

from collections.abc import Callable

import numpy as np

from mpma_jax.problem.reduction import Reduction

_BARRED = 1 << 14  # costlier than any cell


def _augment(is_edge: np.ndarray, row_of: np.ndarray, start: int) -> None:
    """Matches the row `start` along a shortest augmenting path, if there is one."""
    came_from = np.full(len(row_of), -1)  # for each column, the row that reached it
    rows = np.array([start])
    while len(rows):
        reaches = is_edge[rows] & (came_from < 0)
        columns = np.flatnonzero(reaches.any(0))
        came_from[columns] = rows[reaches[:, columns].argmax(0)]
        rows = row_of[columns]
        if (rows < 0).any():
            column = columns[rows.argmin()]
            while (row := came_from[column]) != start:
                freed = np.flatnonzero(row_of == row)[0]
                row_of[column] = row
                column = freed
            row_of[column] = start
            return


def match_rows(costs: np.ndarray) -> np.ndarray:
    """Returns each column's row, or -1, in a largest matching of the cells below `_BARRED`.

    Rows first take their cheapest free column, so the matching tends to be cheap as well.
    """
    is_edge = costs < _BARRED
    row_of = np.full(costs.shape[1], -1)
    surcharge = np.zeros(costs.shape[1], costs.dtype)  # bars the columns that are taken
    unmatched = []
    for row in np.argsort(is_edge.sum(1), kind="stable").tolist():
        prices = costs[row] + surcharge
        if prices[column := prices.argmin()] < _BARRED:
            row_of[column] = row
            surcharge[column] = _BARRED
        else:
            unmatched.append(row)
    for row in unmatched:
        _augment(is_edge, row_of, row)
    return row_of


def fill_by_symbols(reduction: Reduction, pause: Callable[[], None]) -> np.ndarray:
    """Returns an extension of an instance without regions, placing one symbol after another.

    Each symbol fills as many cells as it can, and prefers those that few later symbols fit.
    """
    grid = reduction.instance.grid.copy()
    choices_left = reduction.line_sizes[0].astype(np.int32)
    for symbol, fits in enumerate(np.moveaxis(reduction.fits, 2, 0), 1):
        is_free = fits & (grid == 0)
        rows = np.flatnonzero(is_free.any(1))
        row_of = match_rows(np.where(is_free[rows], choices_left[rows], _BARRED))
        columns = np.flatnonzero(row_of >= 0)
        grid[rows[row_of[columns]], columns] = symbol
        choices_left -= fits
        pause()
    return grid

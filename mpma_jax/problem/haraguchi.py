"""Rebuilds Haraguchi's QC instances, which are the paper's benchmark, from their numbers.

The recipe was worked out from the published files. The source of chance is MT19937, seeded with
the instance's number. There is one array of all cells and one of all symbols, and neither is ever
put back in order. For each given, shuffle the cells and visit them in their new order. At each
cell shuffle the symbols, even if the cell is filled. If it is empty and some symbol fits, place
the first that does.
"""

from collections.abc import Iterator

import numpy as np

from mpma_jax.errors import InputError

LARGEST_ORDER = 100  # The work grows with the fourth power of the order.
LARGEST_NUMBER = 2**32 - 1  # MT19937 takes no larger seed.
_DRAWS_AT_ONCE = 1 << 16


class _Twister:
    """The outputs of MT19937, each shifted right by one bit."""

    def __init__(self, seed: int) -> None:
        self._source = np.random.RandomState(seed)
        self._unused = np.zeros(0, np.int32)

    def take(self, count: int) -> np.ndarray:
        if len(self._unused) < count:
            fresh = self._source.randint(0, 2**32, _DRAWS_AT_ONCE, np.uint32) >> 1
            self._unused = np.concatenate([self._unused, fresh.view(np.int32)])
        taken = self._unused[:count]
        self._unused = self._unused[count:]
        return taken


def _shuffles(size: int, draws: _Twister) -> Iterator[np.ndarray]:
    """Yields the numbers from 0, shuffled again and again. They are floats, which LAPACK needs.

    A shuffle swaps each entry k in turn with entry k + draw mod (size - k).
    """
    # An instance of order 70 takes 19 million swaps. LAPACK makes just such a run of swaps when it
    # pivots the rows of a matrix, and unlike JAX it need not be started or compiled.
    from scipy.linalg.lapack import slaswp

    places = np.arange(size, dtype=np.int32)
    remaining = size - places
    divisors = remaining.astype(float)
    column = places.astype(np.float32)[:, None]
    while True:
        drawn = draws.take(size)
        quotients = (drawn / divisors).astype(np.int32)  # Exact, and three times as fast as `%`.
        partners = places + (drawn - quotients * remaining)
        column = slaswp(column, partners, overwrite_a=True)
        yield column[:, 0]


def haraguchi_grid(order: int, given: int, number: int, name: str = "grid") -> np.ndarray:
    """Returns the grid with so many givens, on symbols from 1. The `name` is for messages.

    Raises:
        InputError: No symbol fits anywhere before all the givens are placed.
    """
    draws = _Twister(number)
    cell_shuffles = _shuffles(order * order, draws)
    symbol_shuffles = _shuffles(order, draws)
    grid = np.zeros((order, order), np.int32)
    row_lacks = [set(range(order)) for _ in range(order)]
    column_lacks = [set(range(order)) for _ in range(order)]

    def place_one() -> bool:
        for cell in next(cell_shuffles):
            row, column = divmod(int(cell), order)
            symbols = next(symbol_shuffles)
            if grid[row, column]:
                continue
            for symbol in map(int, symbols.tolist()):
                if symbol in row_lacks[row] and symbol in column_lacks[column]:
                    grid[row, column] = symbol + 1
                    row_lacks[row].remove(symbol)
                    column_lacks[column].remove(symbol)
                    return True
        return False

    for placed in range(given):
        if not place_one():
            raise InputError(
                f"{name}: cannot be built: no symbol fits anywhere after {placed} of its {given} "
                f"givens, so at most {100 * placed // order**2}% can be given"
            )
    return grid

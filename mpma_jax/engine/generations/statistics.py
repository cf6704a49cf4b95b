"""The statistics of each generation, computed on the host so that they need no compiling."""

from typing import NamedTuple

import numpy as np

_KEPT_BITS = 6  # The first 64 generations are all kept, and then 32 for each doubling.
_SLICE = 1 << 16  # colours that are counted at once


class Statistics(NamedTuple):
    """The scores and the diversity at the end of one generation."""

    generation: int  # from 1
    seconds: float  # of search so far, without compiling
    best: int  # the best score so far
    mean: float  # the population's mean score
    diversity: float


def diversity(population: np.ndarray) -> float:
    """Returns the mean share of cells in which two rows of a [P, open cells] array differ."""
    size, cells = population.shape
    side = int(population.max(initial=0)) + 1
    counts = np.zeros(cells * side, np.int32)  # of each colour in each cell
    offsets = side * np.arange(cells)
    step = max(1, _SLICE // max(cells, 1))
    for first in range(0, size, step):
        # `add.at` is fast only with flat indices, and a value of the array's own type.
        np.add.at(counts, (population[first : first + step] + offsets).ravel(), np.int32(1))
    differing = cells * size**2 - int(np.einsum("c,c", counts, counts, dtype=np.int64))
    return differing / max(size * (size - 1) * cells, 1)


def extended(earlier: tuple[Statistics, ...], latest: Statistics) -> tuple[Statistics, ...]:
    """Appends the latest entry, and thins the earlier ones.

    Only its number decides whether a generation stays, so all runs keep the same generations.
    """
    if earlier:
        number = earlier[-1].generation
        if number % 2 ** max(number.bit_length() - _KEPT_BITS, 0):
            earlier = earlier[:-1]
    return (*earlier, latest)

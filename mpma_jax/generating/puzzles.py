"""Takes givens from a full square for as long as its completion stays unique."""

import math
import random

import numpy as np

from mpma_jax.exact.cover import Cover
from mpma_jax.exact.sat import Completer
from mpma_jax.problem.generators import Watch
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.reduction import reduce_instance

_CONFLICTS = 10_000  # for each given
_ALWAYS_DECIDED = 9  # Up to this order no question is hard.


class PuzzleMaker:
    """Makes puzzles with one completion, for an empty grid and its regions."""

    def __init__(self, empty: Instance) -> None:
        self._cover = Cover(reduce_instance(empty))
        # What a solver has learnt decides what it can do within a budget. Only where there is none
        # may puzzles share one, and still each depend on its seed alone.
        self._shared = Completer(self._cover) if len(empty.grid) <= _ALWAYS_DECIDED else None

    def thin_out(
        self, square: np.ndarray, least: int, rng: random.Random, watch: Watch
    ) -> tuple[np.ndarray, int]:
        """Returns a puzzle of at least `least` givens, and how many of them were undecided."""
        completer = self._shared or Completer(self._cover)
        conflicts = math.inf if self._shared else _CONFLICTS
        candidates = self._cover.taken_by(square)
        is_given = np.ones(square.size, bool)
        cells = rng.sample(range(square.size), square.size)
        given = square.size
        undecided = 0
        for number in watch(range(square.size)):
            if given <= least:
                break
            cell = cells[number]
            is_given[cell] = False
            has_other = completer.can_do_without(candidates[cell], candidates[is_given], conflicts)
            if has_other is False:
                given -= 1
            else:
                is_given[cell] = True
            if has_other is None:
                undecided += 1
        return np.where(is_given.reshape(square.shape), square, 0), undecided

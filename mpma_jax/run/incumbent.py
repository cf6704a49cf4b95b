"""The best square of a run, from whichever source, and how the score got there."""

import numpy as np

from mpma_jax.problem.reduction import Reduction
from mpma_jax.run.state import Improvement, SearchState


class Incumbent:
    """Only a strictly better square replaces it, so it never depends on when a run stops."""

    def __init__(self, reduction: Reduction, state: SearchState) -> None:
        self._reduction = reduction
        self.history = list(state.history)
        self._adopt(state)

    @property
    def filled(self) -> int:
        return self.history[-1].filled

    def _adopt(self, state: SearchState) -> None:
        self.square = self._reduction.to_grid(state.best)
        self.found_by = "search" if state.history[-1].generation else "start"

    def follow(self, state: SearchState) -> None:
        """Takes the search's best, if it is better."""
        if state.filled > self.filled:
            self.history += [entry for entry in state.history if entry.filled > self.filled]
            self._adopt(state)

    def offer(self, square: np.ndarray, source: str, state: SearchState, seconds: float) -> None:
        """Takes a square from outside the search, if it is better."""
        if (filled := int(np.count_nonzero(square))) > self.filled:
            self.history.append(Improvement(filled, state.generation, state.moves, seconds))
            self.square, self.found_by = square, source

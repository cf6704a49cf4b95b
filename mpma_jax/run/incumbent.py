"""The best square of a run, from whichever source, and how the score got there."""

import numpy as np

from mpma_jax.engine.state import Improvement, SearchState
from mpma_jax.problem.reduction import Reduction


class Incumbent:
    """Only a strictly better square replaces it, so it never depends on when a run stops.

    An *interim* square, from a local search that is under way, does depend on that. It is kept
    apart, ends no run, and counts only if the run is cut short while it is ahead.
    """

    def __init__(self, reduction: Reduction, state: SearchState) -> None:
        self._reduction = reduction
        self.history = list(state.history)
        self._adopt(state)
        self._interim = self.square
        self._glimpse: np.ndarray | None = None

    @property
    def filled(self) -> int:
        return self.history[-1].filled

    @property
    def settled(self) -> int:
        """The best score that does not depend on the clock."""
        return self.history[-1 - (self.found_by == "interim")].filled

    @property
    def latest(self) -> np.ndarray:
        """What a run that was cut short now would give."""
        return self._interim if np.count_nonzero(self._interim) > self.filled else self.square

    def _adopt(self, state: SearchState) -> None:
        self.square = self._reduction.to_grid(state.best)
        self.found_by = "search" if state.history[-1].generation else "start"

    def follow(self, state: SearchState, glimpse: np.ndarray | None) -> None:
        """Takes the search's best, if it is better, and its best unfinished individual."""
        if state.filled > self.filled:
            self.history += [entry for entry in state.history if entry.filled > self.filled]
            self._adopt(state)
        if glimpse is not None and glimpse is not self._glimpse:
            self._glimpse, self._interim = glimpse, self._reduction.to_grid(glimpse)

    def offer(self, square: np.ndarray, source: str, state: SearchState, seconds: float) -> None:
        """Takes a square from outside the search, if it is better."""
        if (filled := int(np.count_nonzero(square))) > self.filled:
            self.history.append(Improvement(filled, state.generation, state.moves, seconds))
            self.square, self.found_by = square, source

"""The state of a search between two blocks, and the limits that end it."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from mpma_jax.engine.generations.layout import Layout
from mpma_jax.engine.generations.statistics import Statistics
from mpma_jax.engine.settings.resolved import Settings


class Improvement(NamedTuple):
    """A new best score."""

    filled: int
    generation: int  # from 1; 0 is before the search
    moves: int
    seconds: float
    seconds_without_compiling: float


@dataclasses.dataclass(frozen=True, eq=False)
class SearchState:
    """All that a search needs in order to go on.

    Its arrays never change, so any thread may read.
    """

    settings: Settings
    generation: int  # how many are finished
    population: np.ndarray  # [P, V]; empty individuals stand for none
    tested: np.ndarray  # [P, bytes] a bit for each ordered pair of parents that has been tried
    partners: np.ndarray  # [P] this generation's second parents, once it has children
    children: np.ndarray  # [0 to P, V] this generation's, so far
    starts: np.ndarray  # the same children before their local search, if there is a learner
    best: np.ndarray  # [V] the first individual to reach the best score
    memory: tuple[np.ndarray, ...] | None = None  # a user's, once it has been made
    moves: int = 0
    history: tuple[Improvement, ...] = ()
    statistics: tuple[Statistics, ...] = ()
    seconds: float = 0.0  # of search so far, without starting JAX and compiling

    @classmethod
    def start(cls, layout: Layout, best: np.ndarray, given: int) -> "SearchState":
        """Returns the state before the first generation, with known colours as its best."""
        pop = layout.settings.pop
        population = np.zeros((pop, layout.sizes.width), np.uint8)
        return cls(
            settings=layout.settings,
            generation=0,
            population=population,
            tested=np.zeros((pop, layout.tested_bytes), np.uint8),
            partners=np.zeros(pop, np.int32),
            children=population[:0],
            starts=population[:0],
            best=layout.pad(best),
            history=(Improvement(given + int(np.count_nonzero(best)), 0, 0, 0.0, 0.0),),
        )

    @property
    def has_begun(self) -> bool:
        return self.generation > 0 or len(self.children) > 0

    @property
    def filled(self) -> int:
        """The best score."""
        return self.history[-1].filled


class Limits(NamedTuple):
    """The limits that do not depend on the clock."""

    filled: float = math.inf
    generations: float = math.inf
    moves: float = math.inf

    def met_by(self, filled: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Returns which children end the search, by their scores and the moves so far."""
        return (filled >= self.filled) | (moves >= self.moves)

    def reached(self, state: SearchState) -> str | None:
        """Returns the name of a limit that a state has reached, if there is one."""
        values = (state.filled, state.generation, state.moves)
        for name, value, limit in zip(self._fields, values, self, strict=True):
            if value >= limit:
                return name
        return None

"""What a run tells its caller: progress while it lasts, and the result."""

import dataclasses
from typing import Any

import numpy as np

from mpma_jax.formats.writing.squares import own_values, to_text, write_square
from mpma_jax.problem.instance import Instance
from mpma_jax.run.options import Path


@dataclasses.dataclass(frozen=True)
class Progress:
    """A run at one moment."""

    filled: int
    upper_bound: int
    cells: int
    generations: int  # finished
    moves: int
    seconds: float
    stage: str  # what the search is doing
    fraction: float  # of the nearest limit that is used up


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A legal extension, and what is known about it. `str(result)` is the square as text.

    Attributes:
        instance: What was solved.
        codes: The square, numbered like `instance.grid`.
        report: Everything that `--report` writes; see docs/formats.md.
    """

    instance: Instance
    codes: np.ndarray
    report: dict[str, Any]

    @property
    def grid(self) -> np.ndarray:
        """The square in the input's own symbols. Among numbers, an empty cell is 0 or -1."""
        return own_values(self.instance, self.codes)

    @property
    def filled(self) -> int:
        """The score: how many cells hold a symbol."""
        return self.report["filled"]

    @property
    def upper_bound(self) -> int:
        """No extension has a higher score."""
        return self.report["upper_bound"]

    @property
    def optimal(self) -> bool:
        """Whether the score is proven to be the best possible."""
        return self.report["optimal"]

    @property
    def complete(self) -> bool:
        """Whether no cell is empty."""
        return self.report["complete"]

    @property
    def stop_reason(self) -> str:
        """Why the run ended, such as "complete", "optimal" or "time_limit"."""
        return self.report["stop_reason"]

    @property
    def verdict(self) -> str:
        """The outcome in plain words."""
        return self.report["verdict"]

    def save(self, path: Path) -> None:
        """Writes the square, as `--output` does."""
        write_square(path, self.instance, self.codes)

    def __str__(self) -> str:
        return to_text(self.instance, self.codes)

    def __repr__(self) -> str:
        return f"<Result: {self.verdict}>"

"""What a run tells its caller: progress while it lasts, and the result."""

import dataclasses
from typing import Any

import numpy as np

from mpma_jax.exact.verdict import unsat_core_in_words
from mpma_jax.formats.writing.squares import write_square
from mpma_jax.formats.writing.text import to_text
from mpma_jax.formats.writing.values import own_values, to_frame
from mpma_jax.problem.instance import Instance
from mpma_jax.system.files import Path


@dataclasses.dataclass(frozen=True)
class Progress:
    """How far a run has come, as the callback `progress` gets it."""

    filled: int
    upper_bound: int
    cells: int
    generations: int  # finished
    moves: int
    seconds: float
    stage: str  # what the search is doing
    fraction: float  # of the nearest limit that is used up
    individuals: int = 0  # of the generation under way, whose children are finished
    pop: int = 0


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A legal extension, and what is known about it. `str(result)` is the square as text.

    Attributes:
        instance: What was solved.
        codes: The square, numbered like `instance.grid`.
        report: Everything that `--report` writes; see docs/formats.md.
        keep_labels: Whether `save` and `str` give text and CSV the input's labels back.
    """

    instance: Instance
    codes: np.ndarray
    report: dict[str, Any]
    keep_labels: bool = False

    @property
    def grid(self) -> np.ndarray:
        """The square in the input's own symbols. Among numbers, an empty cell is 0 or -1."""
        return own_values(self.instance, self.codes)

    @property
    def filled(self) -> int:
        """The score, which is the number of cells that hold a symbol."""
        return self.report["filled"]

    @property
    def upper_bound(self) -> int:
        """A score that no extension can exceed."""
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
    def completable(self) -> bool | None:
        """Whether a completion exists, or None if that is not known."""
        return self.report["completable"]

    @property
    def stop_reason(self) -> str:
        """Why the run ended, such as "complete", "optimal" or "time_limit"."""
        return self.report["stop_reason"]

    @property
    def verdict(self) -> str:
        """The outcome in plain words."""
        return self.report["verdict"]

    @property
    def statistics(self) -> list[dict[str, Any]]:
        """The `best` and `mean` scores, the `diversity` and the `seconds` of each generation."""
        return self.report.get("statistics", [])

    @property
    def explanation(self) -> str | None:
        """The report's `clash` in plain words, if `explain=True` found one."""
        return (
            None
            if self.report.get("clash") is None
            else unsat_core_in_words(self.instance, self.report)
        )

    @property
    def error(self) -> str | None:
        """Why this instance of `solve_all` was refused or failed, and otherwise None."""
        return self.report.get("error")

    def save(self, path: Path) -> None:
        """Writes the square, as `--output` does."""
        write_square(path, self.instance, self.codes, self.keep_labels)

    def to_frame(self) -> Any:
        """Returns the square as a pandas DataFrame, with labels and real missing values."""
        return to_frame(self.instance, self.codes)

    def __str__(self) -> str:
        return to_text(self.instance, self.codes, self.keep_labels)

    def __repr__(self) -> str:
        return f"<Result: {self.verdict}>"


class SearchFailed(RuntimeError):
    """The error for a search that broke off. Its `result` holds the best square until then."""

    def __init__(self, result: Result, cause: str = "") -> None:
        reason = f" ({cause})" if cause else ""
        super().__init__(
            f"the search failed{reason}; the best square so far is in this error's `result`"
        )
        self.result = result
        self.cause = cause

    def __reduce__(self) -> tuple:  # So that it can leave a worker process.
        return type(self), (self.result, self.cause)

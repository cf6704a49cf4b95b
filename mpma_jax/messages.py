"""The messages that a job can send to the run that started it, and the channel for them.

A job is a function `(channel, ...) -> None` that runs one solver. Besides these messages, the LP
sends its `Certificate`, and the search sends its `SearchState` and its `SearchStatus`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


@dataclass(frozen=True)
class Square:
    """A legal square that a solver has found."""

    grid: np.ndarray


@dataclass(frozen=True)
class Interim:
    """A square whose arrival depends on the clock. It counts only if the run is cut short."""

    grid: np.ndarray
    seconds: float | None = None  # on the search's own clock, if it is the search's
    source: str = "interim"  # its `found_by` in a report


@dataclass(frozen=True)
class Completions:
    """Some completions that a solver has listed."""

    grids: np.ndarray  # [count, rows, columns]


@dataclass(frozen=True)
class Draws:
    """Some completions that were drawn at random."""

    grids: np.ndarray  # [count, rows, columns] completions, which may repeat
    sampling: str  # a key of `verdict.SAMPLING`


@dataclass(frozen=True)
class NoMore:
    """The news that all completions have been listed."""

    total: int  # how many completions there are


@dataclass(frozen=True)
class Bound:
    """An upper bound on the score, which comes without a certificate."""

    filled: int
    proof: str  # a key of `verdict.REASONS`


@dataclass(frozen=True)
class UnsatCore:
    """Givens and restrictions that alone prevent a completion. The report calls them a `clash`."""

    givens: np.ndarray  # a mask of those that alone prevent a completion
    shown_by: str  # "counting", "sat" or "lp"
    is_minimal: bool = False
    restricted: np.ndarray | None = None  # a mask of the cells whose lists it also needs


@dataclass(frozen=True)
class Note:
    """A line of text for the user."""

    text: str
    is_warning: bool = False


@dataclass(frozen=True)
class Failure:
    """The news that a job has broken off."""

    cause: str
    error: BaseException | None = None  # if it was raised in this process

    @staticmethod
    def describe(error: BaseException) -> str:
        """Returns an error's type and the first line of its message."""
        return f"{type(error).__name__}: {error}".splitlines()[0].removesuffix(": ")


@dataclass(frozen=True)
class Ended:
    """The last message of every job."""


class Stopped(Exception):
    """Unwinds a job that is no longer wanted."""


class Channel(NamedTuple):
    """What a job uses to send messages, and to give the run a chance to stop it."""

    send: Callable[[Any], None]
    pause: Callable[[], None] = lambda: None  # A job calls it often. It may raise `Stopped`.

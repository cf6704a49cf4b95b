"""All that a job may tell the run that started it. A job is a function `(channel, ...) -> None`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


@dataclass(frozen=True)
class Square:
    grid: np.ndarray


@dataclass(frozen=True)
class Interim:
    """A square whose arrival depends on the clock. It counts only if the run is cut short."""

    grid: np.ndarray
    seconds: float | None = None  # on the search's own clock, if it is the search's


@dataclass(frozen=True)
class Completions:
    grids: np.ndarray  # [count, rows, columns]


@dataclass(frozen=True)
class Draws:
    grids: np.ndarray  # [count, rows, columns] completions, which may repeat
    sampling: str  # a key of `verdict.SAMPLING`


@dataclass(frozen=True)
class NoMore:
    total: int  # how many completions there are


@dataclass(frozen=True)
class Bound:
    filled: int
    proof: str  # a key of `verdict.REASONS`


@dataclass(frozen=True)
class UnsatCore:
    givens: np.ndarray  # a mask of those that alone prevent a completion
    shown_by: str  # "counting", "sat" or "lp"
    is_minimal: bool = False
    restricted: np.ndarray | None = None  # a mask of the cells whose lists it also needs


@dataclass(frozen=True)
class Note:
    text: str
    is_warning: bool = False


@dataclass(frozen=True)
class Failure:
    cause: str
    error: BaseException | None = None  # if it was raised in this process

    @staticmethod
    def describe(error: BaseException) -> str:
        return f"{type(error).__name__}: {error}".splitlines()[0].removesuffix(": ")


@dataclass(frozen=True)
class Ended:
    """The last message of every job."""


class Stopped(Exception):
    """Unwinds a job that is no longer wanted."""


class Channel(NamedTuple):
    send: Callable[[Any], None]
    pause: Callable[[], None] = lambda: None  # A job calls it often. It may raise `Stopped`.

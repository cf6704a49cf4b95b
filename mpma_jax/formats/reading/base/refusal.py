"""A refusal says why an input was not read. It is a value, so later stages can look into it."""

import dataclasses
import enum
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.sheet import Sheet
from mpma_jax.problem.tokens import is_blank
from mpma_jax.system import shell

FORMATS = "docs/formats.md lists the formats that are read"
_MOST_ADVICE = 6
_Value = TypeVar("_Value")


class Kind(enum.Enum):
    """The kinds of refusal, by what could still be tried."""

    UNREADABLE = enum.auto()  # No flag could help.
    DOUBT = enum.auto()  # A flag might settle it.
    BAD_CELL = enum.auto()  # One cell is at fault.
    NO_GRID = enum.auto()  # No reading of a sheet is legal.
    TIE = enum.auto()  # Several readings of a sheet are legal.
    SEVERAL_SHEETS = enum.auto()  # It offers each.
    GRID_FOUND = enum.auto()  # A second look has found the grid, and what is wrong in or around it.


class Offer(NamedTuple):
    """Flags that might settle a refusal."""

    flags: dict[str, Any]
    when: str = ""  # as in "if 0 is a symbol"

    def __str__(self) -> str:
        words = [
            f"--{flag}" if value is True else f"--{flag}={shell.quoted(str(value))}"
            for flag, value in self.flags.items()
        ]
        return " ".join([*words, self.when]).strip()


class NearMiss(NamedTuple):
    """How close a sheet came to holding a grid."""

    sheet: Sheet
    cells: list[list[str]] | None = None  # of its best reading, if that has a grid's shape
    blames_a_cell: bool = False
    sides: str = "none"  # that it has labels for
    last_resorts: tuple[Offer, ...] = ()  # legal parts of it, which leave out cells

    @property
    def has_shape(self) -> bool:
        return self.cells is not None

    @property
    def has_few_words(self) -> bool:
        """Whether it has a grid's shape, and one symbol too many at most. A legend has more."""
        if self.cells is None:
            return False
        words = {cell for row in self.cells for cell in row if not is_blank(cell) and cell != "0"}
        return len(words) <= max(len(self.cells), len(self.cells[0])) + 1


@dataclasses.dataclass(frozen=True)
class Refusal:
    """Why an input was not read. The user sees the cause and the advice, but no untried offer."""

    kind: Kind
    cause: str
    offers: tuple[Offer, ...] = ()
    advice: tuple[Offer, ...] = ()  # offers that work
    near_miss: NearMiss | None = None  # under `NO_GRID`

    def __str__(self) -> str:
        if not self.advice:
            return self.cause
        return f"{self.cause}; pass {', or '.join(map(str, self.advice[:_MOST_ADVICE]))}"


def unreadable(cause: str) -> Refusal:
    return Refusal(Kind.UNREADABLE, cause)


def doubt(cause: str, *offers: Offer) -> Refusal:
    """Returns a refusal that one of the offers might settle."""
    return Refusal(Kind.DOUBT, cause, offers)


def caught(function: Callable[..., _Value], *arguments: Any, **keywords: Any) -> _Value | Refusal:
    """Calls a parser or a check, and returns its `InputError` as a `Refusal`."""
    try:
        return function(*arguments, **keywords)
    except InputError as error:
        return unreadable(str(error))

"""A sheet is rows of fields, with a grid somewhere among them."""

import collections
import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

from mpma_jax.formats.reading.base.table import Notation


class Row(NamedTuple):
    line: int
    fields: list[str]
    is_ruled: bool = False  # The table's only inner rule runs under it.

    @property
    def filled(self) -> list[str]:
        return [field for field in self.fields if field]


class Flawed(str):
    """The text of a workbook's cell that does not hold what it seems to."""

    cause: str

    def __new__(cls, text: str, cause: str) -> "Flawed":
        cell = super().__new__(cls, text)
        cell.cause = cause
        return cell

    def __getnewargs__(self) -> tuple:
        return str(self), self.cause


class Merged(Flawed):
    """The text of a merged cell, which is a flaw inside a grid but is common in a title."""


class DrawnBoxes(NamedTuple):
    """The order and the shape of the boxes that the bars and rules of a typed square show."""

    order: int
    boxes: tuple[int, int]


class Hidden(NamedTuple):
    """The hidden lines of a worksheet, counted from 0."""

    rows: set[int]
    columns: set[int]
    names: str  # of those that hold something


class Outline(NamedTuple):
    """A block of a worksheet that has borders around it, or else a fill. It counts from 0."""

    rows: range
    columns: range
    is_fill: bool


@dataclasses.dataclass(frozen=True)
class Sheet:
    """Rows of fields as a parser found them, with whatever hints at the grid among them."""

    rows: list[Row]
    source: str
    notation: Notation
    may_be_triples: bool = False
    notes: tuple[str, ...] = ()
    drawn: DrawnBoxes | None = None
    hidden: Hidden | None = None
    outlines: tuple[Outline, ...] = ()


def numbered_rows(rows: Iterable[list[str]]) -> list[Row]:
    return [Row(line, fields) for line, fields in enumerate(rows, 1)]


def commonest(values: list[int]) -> int:
    """Returns the most frequent value, and the largest of several that are equally frequent."""
    counts = collections.Counter(values)
    return max(counts, key=lambda value: (counts[value], value))


def column_name(index: int) -> str:
    """Returns a spreadsheet's name for a column that is counted from 0."""
    letter = chr(ord("A") + index % 26)
    return letter if index < 26 else column_name(index // 26 - 1) + letter

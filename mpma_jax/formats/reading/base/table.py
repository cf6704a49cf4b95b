"""A table holds a grid's cells as they were written, before they are given a meaning."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.problem.instance import MAX_ORDER, check_size
from mpma_jax.problem.labels import NO_LABELS, Labels


def quote(text: str) -> str:
    """Returns a short, printable form of a piece of input, for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


@dataclasses.dataclass(frozen=True)
class Notation:
    """A way of writing a grid, described by the properties that later stages ask about."""

    name: str  # for messages alone
    is_typed: bool = True  # by a person, who seldom labels a grid; not laid out as a table
    leaves_cells_blank: bool = False  # An empty field is its usual empty cell.
    is_spreadsheet: bool = False  # Every cell exists, and may hold a flaw.
    pads_short_rows: bool = False  # So a lone field may be a whole row.
    runs_cells_together: bool = False  # Each character is a field.
    zero_is_empty: bool = False  # even where the grid could be a full square from 0
    is_one_line: bool = False
    may_hide_labels: bool = False  # It has none, unless `--labels` says so.


@dataclasses.dataclass(frozen=True)
class Table:
    """A rectangle of tokens, and what its notation says about them."""

    rows: list[list[str]]
    source: str
    notation: Notation
    lines: Sequence[int] = ()  # the line on which each row stands, if known
    declared: Hints = Hints()  # what the file itself settles; the user's hints come first
    allowed: np.ndarray | None = None
    additions_only: bool = False  # a solution that leaves out the givens
    notes: tuple[str, ...] = ()
    labels: Labels = NO_LABELS
    boxes: tuple[int, int] | None = None
    missing: str | None = None  # the marker of values that were not text but missing
    numbers: np.ndarray | None = None  # the same cells, if a parser had them as integers from -1

    def __post_init__(self) -> None:
        if not self.rows or not any(self.rows):
            raise InputError(f"{self.source}: holds no grid")
        widths = [len(row) for row in self.rows]
        check_size(len(widths), "rows", self.source)
        # Among equally common widths, that of a square is the likeliest.
        width = max(dict.fromkeys(widths), key=lambda x: (widths.count(x), x == len(widths)))
        for row, count in enumerate(widths):
            if count != width:
                cause = f"{count} cells, but other rows have {width}"
                if row == len(widths) - 1 and count < width:
                    cause += "; is the file cut short?"
                raise InputError(f"{self.place(row)}: {cause}")
        check_size(width, "columns", self.source)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0])

    def with_notes(self, *notes: str) -> "Table":
        return dataclasses.replace(self, notes=(*self.notes, *notes))

    def place(self, row: int, column: int | None = None) -> str:
        """Names a row or a cell, counted from 0, for a message."""
        line = f"line {self.lines[row]}, " if self.lines else ""
        cell = "" if column is None else f", column {self.labels.name(1, column)}"
        return f"{self.source}: {line}row {self.labels.name(0, row)}{cell}"

    def place_of(self, token: str) -> str:
        """Names the first cell that is a token, or else that lists it."""
        for row, cells in enumerate(self.rows):
            if token in cells:
                return self.place(row, cells.index(token))
        places = (at for at in np.ndindex(self.shape) if token in self.rows[at[0]][at[1]])
        return self.place(*next(places, (0, 0)))


def too_large(place: str, what: str) -> InputError:
    """Returns the error for an input that is larger than any grid could need."""
    return InputError(f"{place}: more {what} than the limit of order {MAX_ORDER} needs")


def rows_from_cells(
    shape: tuple[int, int],
    cells: Sequence[tuple[str, int, int, str]],
    source: str,
    first: int = 0,
    blank: str = "-1",
) -> list[list[str]]:
    """Lays out (place, row, column, token) entries, from `first`. Other cells are `blank`."""
    for size, what in zip(shape, ("rows", "columns"), strict=True):
        check_size(size, what, source)
    rows = [[blank] * shape[1] for _ in range(shape[0])]
    seen: dict[tuple[int, int], str] = {}
    for place, row, column, token in cells[: MAX_ORDER**2 + 1]:
        cell = f"cell ({row}, {column})"
        if not (0 <= row - first < shape[0] and 0 <= column - first < shape[1]):
            raise InputError(
                f"{source}: {place}: {cell} is outside the {shape[0]} x {shape[1]} grid, "
                f"counted from {first}"
            )
        if (row, column) in seen:
            raise InputError(f"{source}: {place}: {cell} was given before, at {seen[row, column]}")
        seen[row, column] = place
        rows[row - first][column - first] = token
    return rows

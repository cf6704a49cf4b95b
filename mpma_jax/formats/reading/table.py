"""What every reader produces: cells as they were written, before they are given a meaning."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.problem.instance import MAX_ORDER, check_size

LABELS = ("auto", "none", "rows", "columns", "both")
FORMATS = ("auto", "grid", "triples")
# These never name a symbol, unless `--symbols` lists them. Whether 0 does depends on the grid.
BLANKS = frozenset(
    [
        "",
        ".",
        "-",
        "_",
        "?",
        "*",
        "-1",
        "..",
        "--",
        "__",
        "<>",
        "\u2013",
        "\u2014",
        "\u00b7",
        "null",
        "NULL",
        "None",
        "nan",
        "NaN",
        "NA",
        "N/A",
        "n/a",
        "#N/A",
    ]
)
_NUMBER = re.compile(r"[+-]?[0-9]{1,18}([.,][0-9]{0,30})?([eE][+-]?[0-9]{1,2})?")


def whole_number(token: str) -> int | None:
    """The integer that a token such as `7`, `07`, `7.0` or `7e+00` spells, if any."""
    token = token.replace("\u2212", "-")
    if not _NUMBER.fullmatch(token):
        return None
    value = float(token.replace(",", "."))
    return int(value) if value.is_integer() else None


def is_blank(token: str) -> bool:
    """Whether a token marks an empty cell in any grid."""
    return token in BLANKS or whole_number(token) == -1


def quote(text: str) -> str:
    """A short, printable form of a piece of input, for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


@dataclasses.dataclass(frozen=True)
class Hints:
    """What the user says about a file. docs/formats.md describes each."""

    symbols: int | tuple[str, ...] | None = None
    empty: str | None = None
    first_symbol: int | None = None
    labels: str = "auto"
    format: str = "auto"
    shape: tuple[int, ...] | None = None  # known when the file is a solution

    def __post_init__(self) -> None:
        if self.num_symbols is not None:
            check_size(self.num_symbols, "symbols", "--symbols")
        if self.names and (len(set(self.names)) < len(self.names) or "" in self.names):
            raise InputError("--symbols: a name is empty or listed twice")
        if self.empty in self.names:
            raise InputError(f"--empty={self.empty}: that is also one of --symbols")
        if self.first_symbol not in (None, 0, 1):
            raise InputError(f"--first_symbol={self.first_symbol}: must be 0 or 1")
        for flag, choices in (("labels", LABELS), ("format", FORMATS)):
            if getattr(self, flag) not in choices:
                raise InputError(f"--{flag}={getattr(self, flag)}: choose {', '.join(choices)}")

    @property
    def names(self) -> tuple[str, ...]:
        return self.symbols if isinstance(self.symbols, tuple) else ()

    @property
    def is_square(self) -> bool:
        """Whether the grid has to be a square."""
        return self.shape[0] == self.shape[1] if self.shape else self.symbols is None

    @property
    def num_symbols(self) -> int | None:
        return len(self.symbols) if isinstance(self.symbols, tuple) else self.symbols


def parse_symbols(symbols: int | str | Sequence[object] | None) -> int | tuple[str, ...] | None:
    """`--symbols` as a count or as names: `12`, `red,green,blue`, or a list."""
    if symbols is None or isinstance(symbols, int | np.integer):
        return symbols if symbols is None else int(symbols)
    if isinstance(symbols, str):
        count = None if "," in symbols else whole_number(symbols)
        return tuple(name.strip() for name in symbols.split(",")) if count is None else count
    if not isinstance(symbols, Sequence | np.ndarray):
        raise InputError(f"--symbols={symbols}: give a count or a list of names")
    return tuple(map(str, symbols))


@dataclasses.dataclass(frozen=True)
class Table:
    """A rectangle of tokens, and what its format says about them."""

    rows: list[list[str]]
    source: str
    format: str
    lines: Sequence[int] = ()  # the line on which each row stands, if known
    declared: Hints = Hints()  # what the file itself settles; the user's hints come first
    allowed: np.ndarray | None = None
    additions_only: bool = False  # a solution that leaves out the givens
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.rows or not any(self.rows):
            raise InputError(f"{self.source}: holds no grid")
        widths = [len(row) for row in self.rows]
        check_size(len(widths), "rows", self.source)
        width = max(widths, key=lambda each: (widths.count(each), each == len(widths)))
        for row, count in enumerate(widths):
            if count != width:
                cut = "; is the file cut short?" if row == len(widths) - 1 and count < width else ""
                raise InputError(
                    f"{self.place(row)}: {count} cells, but other rows have {width}{cut}"
                )
        check_size(width, "columns", self.source)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0])

    def place(self, row: int, column: int | None = None) -> str:
        """Names a row or a cell, counted from 0, for a message."""
        line = f"line {self.lines[row]}, " if self.lines else ""
        cell = "" if column is None else f", column {column + 1}"
        return f"{self.source}: {line}row {row + 1}{cell}"

    def place_of(self, token: str) -> str:
        """Names the first cell that holds a token."""
        row = next(index for index, cells in enumerate(self.rows) if token in cells)
        return self.place(row, self.rows[row].index(token))


def rows_from_cells(
    shape: tuple[int, int], cells: Sequence[tuple[str, int, int, str]], source: str, first: int = 0
) -> list[list[str]]:
    """Lays out (place, row, column, token) entries counted from `first`. Other cells are -1."""
    for size, what in zip(shape, ("rows", "columns"), strict=True):
        check_size(size, what, source)
    rows = [["-1"] * shape[1] for _ in range(shape[0])]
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

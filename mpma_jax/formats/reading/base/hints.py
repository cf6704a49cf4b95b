"""What is known about a grid before it is read: the user's flags, and the hints from them."""

import csv
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.keywords import check_fields, option
from mpma_jax.problem.instance import MAX_ORDER, check_size
from mpma_jax.problem.labels import NO_LABELS, Labels
from mpma_jax.problem.tokens import whole_number

LABELS = ("auto", "none", "rows", "columns", "both")
SHAPING_OPTIONS = ("order", "boxes", "regions", "diagonals")


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """The flags for reading. Most settle an ambiguous input, and the last four add rules to it."""

    symbols: int | str | Sequence[object] | None = option(
        object, "How many symbols there are (needed for a rectangle), or their names: a,b,c."
    )
    empty: object = option(object, "A marker of empty cells, beside the usual ones.")
    first_symbol: int | None = option(
        int, "Whether numbered symbols count from 0 or from 1.", high=1
    )
    labels: str | tuple[Sequence[object] | None, Sequence[object] | None] = option(
        object, "What a grid has labels for: none, rows, columns or both.", "auto"
    )
    cells: str | None = option(str, "Where the grid and its labels stand, such as B3:F7.")
    sheet: str | int | None = option(object, "A workbook's sheet: its name, or number from 1.")
    format: str = option(
        ("auto", "grid", "triples"), "How to take a file that reads both ways.", "auto"
    )
    choices: bool = option(bool, "A cell may list what it allows: a/b, not a/b, or 1245.", False)
    encoding: str | None = option(str, "The encoding, if not UTF-8, UTF-16 or Windows-1252.")

    order: int | None = option(int, "Pad the grid to N x N, on N symbols.", low=1, high=MAX_ORDER)
    boxes: str | tuple[int, int] | None = option(object, "No repeat in any box of HxW, as in 3x3.")
    regions: Any = option(object, "No repeat in any region of this grid of region names.")
    diagonals: bool = option(bool, "No repeat on either main diagonal.", False)

    def __post_init__(self) -> None:
        check_fields(self)


@dataclasses.dataclass(frozen=True)
class Hints:
    """What the user says about a file. docs/formats.md describes each."""

    symbols: int | tuple[str, ...] | None = None
    empty: str | None = None
    first_symbol: int | None = None
    labels: str = "auto"
    format: str = "auto"
    cells: str | None = None
    choices: bool = False
    sheet: object = None
    shape: tuple[int, ...] | None = None  # known when the file is a solution
    known_labels: Labels = NO_LABELS  # likewise
    searches_inside: bool = False  # for a grid anywhere on the sheet, which is costly

    def __post_init__(self) -> None:
        if self.num_symbols is not None:
            check_size(self.num_symbols, "symbols", "--symbols")
        if self.names and (len(set(self.names)) < len(self.names) or "" in self.names):
            raise InputError("--symbols: a name is empty or listed twice")
        if self.empty in self.names:
            raise InputError(f"--empty={self.empty}: that is also one of --symbols")
        if self.labels not in LABELS:
            raise InputError(f"--labels={self.labels}: choose {', '.join(LABELS)}")

    @property
    def names(self) -> tuple[str, ...]:
        return self.symbols if isinstance(self.symbols, tuple) else ()

    @property
    def is_square(self) -> bool:
        """Whether the grid has to be a square, of an order that is not known."""
        return self.symbols is None and self.shape is None

    @property
    def num_symbols(self) -> int | None:
        return len(self.symbols) if isinstance(self.symbols, tuple) else self.symbols


def _parse_symbols(symbols: int | str | Sequence[object]) -> int | tuple[str, ...]:
    """Returns `--symbols` as a count or as names, from `12`, `red,green` or a list."""
    if isinstance(symbols, int | np.integer):
        return int(symbols)
    if isinstance(symbols, str):
        count = None if "," in symbols else whole_number(symbols)
        names = next(csv.reader([" ".join(symbols.splitlines())], skipinitialspace=True))
        return (tuple(map(str.strip, names)) or ("",)) if count is None else count
    if not isinstance(symbols, Sequence | np.ndarray):
        raise InputError(f"--symbols={symbols}: give a count or a list of names")
    return tuple(map(str, symbols))


def hints_of(options: ReadingOptions, searches_inside: bool = False) -> Hints:
    """Returns the hints that the user's options give."""
    return Hints(
        symbols=options.order if options.symbols is None else _parse_symbols(options.symbols),
        empty=None if options.empty is None else str(options.empty),
        first_symbol=options.first_symbol,
        labels=options.labels if isinstance(options.labels, str) else "none",
        format=options.format,
        cells=options.cells,
        choices=options.choices,
        sheet=options.sheet,
        searches_inside=searches_inside,
    )

"""A partial Latin square or rectangle, and the way its owner writes it."""

import dataclasses
import functools
import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.problem.labels import NO_LABELS, Labels
from mpma_jax.problem.regions import Layer, checked_boxes, checked_names, make_layers
from mpma_jax.problem.repeats import find_repeats, has_repeats

# An individual keeps one byte for each cell, and 0 means empty.
MAX_ORDER = 255


def check_size(count: int, what: str, source: str) -> None:
    """Refuses a number of rows, columns or symbols that is out of range."""
    if not 1 <= count <= MAX_ORDER:
        raise InputError(f"{source}: {count} {what}, but the limit is 1 to {MAX_ORDER}")


def _as_array(values: object) -> np.ndarray:
    try:
        return np.asarray(values)
    except ValueError:  # It is ragged.
        return np.zeros(())


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


@dataclasses.dataclass(frozen=True, eq=False)
class Instance:
    """A grid to extend, with its symbols and rules. The constructor checks it.

    Attributes:
        grid: [rows, columns] integers. 0 is an empty cell, and k is `symbols[k - 1]`.
        symbols: The owner's name for each symbol.
        empty: The owner's marker for an empty cell.
        allowed: [rows, columns, symbols] booleans, if some cells admit only some symbols.
        source: Where it came from, for messages.
        format: What it was read as, for messages.
        notes: Whatever the reader skipped or had to assume.
        labels: The names of the `rows` and `columns`, if the input had any.
        boxes: The height and width of boxes in which no symbol may repeat, as in Sudoku.
        regions: [rows, columns] names of more such places. A blank is a cell in none.
        diagonals: Whether the two main diagonals are such places too.
        on_one_line: Whether it was written so. A batch then answers on one line.
    """

    grid: np.ndarray
    symbols: tuple[str, ...]
    empty: str = "0"
    allowed: np.ndarray | None = None
    source: str = "grid"
    format: str = "array"
    notes: tuple[str, ...] = ()
    labels: Labels = NO_LABELS
    boxes: tuple[int, int] | str | None = None
    regions: Any = None
    diagonals: bool = False
    on_one_line: bool = False
    layers: tuple[Layer, ...] = dataclasses.field(init=False, repr=False)  # all kinds of region

    def __post_init__(self) -> None:
        grid = self._checked_grid()
        symbols = self._checked_symbols()
        if (is_outside := (grid < 0) | (grid > len(symbols))).any():
            row, column = np.argwhere(is_outside)[0]
            raise self._error(
                f"{self.labels.cell(row, column)}: {grid[row, column]} is outside 0..{len(symbols)}"
            )
        checked = {
            **self._checked_regions(grid.shape, len(symbols)),
            "grid": _frozen(grid.astype(np.int32)),
            "symbols": symbols,
            "empty": self._checked_marker(symbols),
            "allowed": self._checked_mask((*grid.shape, len(symbols))),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if has_repeats(self.grid[None], self.units):
            raise self._error(next(find_repeats(grid, symbols, self.labels, self.layers)))

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self.source}: {cause}")

    def _checked_grid(self) -> np.ndarray:
        grid = _as_array(self.grid)
        if grid.ndim != 2 or grid.dtype.kind not in "iu":
            raise self._error("a grid is a two-dimensional array of integers")
        sides = ("rows", self.labels.rows), ("columns", self.labels.columns)
        for size, (what, names) in zip(grid.shape, sides, strict=True):
            check_size(size, what, self.source)
            if names and len(names) != size:
                raise self._error(f"{len(names)} labels for {size} {what}")
        return grid

    def _checked_symbols(self) -> tuple[str, ...]:
        if not isinstance(self.symbols, Iterable):
            raise self._error("`symbols` is a list of names")
        names = tuple(map(str, self.symbols))
        check_size(len(names), "symbols", self.source)
        for number, name in enumerate(names):
            if not name.strip() or name in names[:number]:
                raise self._error(
                    f"symbol {name!r} is {'listed twice' if name.strip() else 'blank'}"
                )
        return names

    def _checked_regions(self, shape: tuple[int, ...], symbols: int) -> dict[str, Any]:
        try:
            boxes = None if self.boxes is None else checked_boxes(self.boxes, shape)
            names = self.regions
            names = None if names is None else _frozen(checked_names(names, shape, symbols))
            layers = make_layers(shape, boxes, names, self.diagonals)
        except InputError as error:
            raise self._error(str(error)) from None
        return {"boxes": boxes, "regions": names, "layers": layers}

    def _checked_marker(self, symbols: tuple[str, ...]) -> str:
        """Returns the marker of empty cells. The default gives way to a symbol of the same name."""
        marker = str(self.empty)
        if marker == "0":
            return next(each for each in ("0", "-1", ".", "") if each not in symbols)
        if marker in symbols:
            raise self._error(f"{marker!r} is both a symbol and the marker of empty cells")
        return marker

    def _checked_mask(self, shape: tuple[int, ...]) -> np.ndarray | None:
        if self.allowed is None:
            return None
        mask = _as_array(self.allowed)
        if mask.shape != shape:
            raise self._error(f"`allowed` needs the shape [rows, columns, symbols], here {shape}")
        if mask.dtype.kind not in "biuf" or (mask != (mask != 0)).any():
            raise self._error("`allowed` holds booleans, or 0 and 1")
        return _frozen(mask != 0)

    @property
    def cells(self) -> int:
        """How many cells the grid has."""
        return int(self.grid.size)

    @property
    def given(self) -> int:
        """How many cells are filled already."""
        return int(np.count_nonzero(self.grid))

    @property
    def is_plain_square(self) -> bool:
        """Whether it is n x n, on n symbols, with no regions and no restricted cell."""
        is_square = self.grid.shape == (len(self.symbols),) * 2
        return is_square and self.allowed is None and not self.layers

    @functools.cached_property
    def units(self) -> tuple[np.ndarray, ...]:
        """Maps of each cell's row, its column, and its region in each layer, with -1 for none."""
        return *np.indices(self.grid.shape, np.int32), *(x.of_cell for x in self.layers)

    @property
    def fingerprint(self) -> str:
        """A hash of the problem itself, the same in whichever format it was read."""
        digest = hashlib.sha256(repr((*self.grid.shape, len(self.symbols))).encode())
        digest.update(self.grid.astype(np.uint8).tobytes())
        if self.allowed is not None:
            digest.update(np.packbits(self.allowed).tobytes())
        for layer in self.layers:
            digest.update(b"regions" + layer.of_cell.astype("<i4").tobytes())
        return digest.hexdigest()

    def describe(self) -> str:
        """Returns one line that says how the input was understood."""
        rows, columns = self.grid.shape
        size = f"order {rows}" if rows == columns else f"{rows} x {columns}"
        names = self.symbols
        shown = " ".join(names if len(names) <= 6 else (*names[:2], "...", names[-1]))
        empty = repr(self.empty) if self.empty else "a blank field"
        facts = [self.format, size, f"{len(names)} symbols ({shown})", f"empty is {empty}"]
        facts.append(f"{self.given} of {self.cells} cells given")
        if self.allowed is not None:
            facts.append("some cells restricted")
        if self.boxes:
            facts.append("boxes of {} x {}".format(*self.boxes))
        if self.regions is not None:
            facts.append(f"{len({*self.regions.flat} - {''})} regions")
        if self.diagonals:
            facts.append("diagonals")
        return f"{self.source}: {', '.join(facts)}"


def numbered_symbols(count: int, first: int = 1) -> tuple[str, ...]:
    """Returns the names of `count` symbols that are numbers from `first`."""
    return tuple(str(number) for number in range(first, first + count))

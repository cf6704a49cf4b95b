"""A partial Latin square or rectangle, and the way its owner writes it."""

import dataclasses
import hashlib

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.problem.repeats import find_repeats

# An individual keeps one byte for each cell, and 0 means empty.
MAX_ORDER = 255


def check_size(count: int, what: str, source: str) -> None:
    """Refuses a number of rows, columns or symbols that is out of range."""
    if not 1 <= count <= MAX_ORDER:
        raise InputError(f"{source}: {count} {what}, but the limit is 1 to {MAX_ORDER}")


@dataclasses.dataclass(frozen=True, eq=False)
class Instance:
    """A grid to extend. Construction checks it.

    Attributes:
        grid: [rows, columns] integers. 0 is an empty cell, and k is `symbols[k - 1]`.
        symbols: The owner's name for each symbol.
        empty: The owner's marker for an empty cell.
        allowed: [rows, columns, symbols] booleans, if some cells admit only some symbols.
        source: Where it came from, for messages.
        format: What it was read as, for messages.
        notes: Whatever the reader skipped or had to assume.
    """

    grid: np.ndarray
    symbols: tuple[str, ...]
    empty: str = "0"
    allowed: np.ndarray | None = None
    source: str = "grid"
    format: str = "array"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        grid = np.asarray(self.grid)
        if grid.ndim != 2 or grid.dtype.kind not in "iu":
            raise InputError(f"{self.source}: a grid is a two-dimensional array of integers")
        check_size(grid.shape[0], "rows", self.source)
        check_size(grid.shape[1], "columns", self.source)
        check_size(len(self.symbols), "symbols", self.source)
        for row, column in np.argwhere((grid < 0) | (grid > len(self.symbols)))[:1]:
            raise InputError(
                f"{self.source}: row {row + 1}, column {column + 1}: "
                f"{grid[row, column]} is outside 0..{len(self.symbols)}"
            )
        if self.allowed is not None and self.allowed.shape != (*grid.shape, len(self.symbols)):
            raise InputError(f"{self.source}: `allowed` needs the shape [rows, columns, symbols]")
        for repeat in find_repeats(grid, self.symbols)[:1]:
            raise InputError(f"{self.source}: {repeat}")
        grid = grid.astype(np.int32)
        grid.flags.writeable = False
        object.__setattr__(self, "grid", grid)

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
        """Whether it is n x n, on n symbols, and no cell is restricted."""
        return self.allowed is None and self.grid.shape == (len(self.symbols),) * 2

    @property
    def fingerprint(self) -> str:
        """A hash of the problem itself, the same in whichever format it was read."""
        digest = hashlib.sha256(repr((*self.grid.shape, len(self.symbols))).encode())
        digest.update(self.grid.astype(np.uint8).tobytes())
        if self.allowed is not None:
            digest.update(np.packbits(self.allowed).tobytes())
        return digest.hexdigest()

    def describe(self) -> str:
        """One line that says how the input was understood."""
        rows, columns = self.grid.shape
        size = f"order {rows}" if rows == columns else f"{rows} x {columns}"
        names = self.symbols
        shown = " ".join(names if len(names) <= 6 else (*names[:2], "...", names[-1]))
        empty = repr(self.empty) if self.empty else "a blank field"
        restricted = "" if self.allowed is None else ", some cells restricted"
        return (
            f"{self.source}: {self.format}, {size}, {len(names)} symbols ({shown}), "
            f"empty is {empty}, {self.given} of {self.cells} cells given{restricted}"
        )


def numbered_symbols(count: int, first: int = 1) -> tuple[str, ...]:
    """The names of `count` symbols that are numbers from `first`."""
    return tuple(str(number) for number in range(first, first + count))

"""Reads NumPy arrays, `.npy` files, DataFrames, nested lists, and the grids that names build."""

import io
import math
import statistics
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.sheet import Sheet, numbered_rows
from mpma_jax.formats.reading.base.table import Notation, Table
from mpma_jax.problem.instance import check_size, numbered_symbols
from mpma_jax.problem.labels import Labels
from mpma_jax.problem.names import grid_of
from mpma_jax.problem.tokens import BLANK_WORDS, canonical

_IN_MEMORY = Notation("array", zero_is_empty=True)
_NPY = Notation("NumPy array")
_BUILT = Notation("built by Haraguchi's recipe", zero_is_empty=True)


def _is_missing(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    is_nan = isinstance(value, float | np.floating) and math.isnan(value)
    return value is None or is_nan or bool(pandas and (value is pandas.NA or value is pandas.NaT))


def _token(value: object, place: tuple[str, int, int]) -> str:
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    if _is_missing(value):
        return "nan" if isinstance(value, float | np.floating) else "None"
    if isinstance(value, bool) or not isinstance(value, str | int | float | np.number):
        where = "{}: row {}, column {}".format(*place)
        raise InputError(f"{where}: a cell holds a {type(value).__name__}, not a symbol")
    return str(value).strip()


def _cells_of(grid: Any, source: str, spare: int) -> list[Sequence]:
    if hasattr(grid, "__array__"):
        grid = np.asanyarray(grid)
        if grid.ndim != 2:
            raise InputError(f"{source}: a grid has 2 dimensions, but this has {grid.ndim}")
    if not isinstance(grid, Sequence | np.ndarray):
        raise InputError(f"{source}: a grid is a list of rows, not {type(grid).__name__}")
    check_size(max(len(grid) - spare, min(len(grid), 1)), "rows", source)
    rows = []
    for number, row in enumerate(grid, 1):
        row = row.tolist() if isinstance(row, np.ndarray) else row
        if not isinstance(row, Sequence):
            raise InputError(f"{source}: row {number} is not a list of cells")
        if isinstance(row, str) and " " in row:
            row = row.split()
        check_size(max(len(row) - spare, min(len(row), 1)), f"cells in row {number}", source)
        rows.append(row)
    return rows


def _tokens_of(grid: Any, source: str, spare: int = 0) -> tuple[list[list[str]], str | None]:
    """Returns the cells as text, and one marker that stands for every kind of missing value.

    It is "" if a word such as NA stands beside them. There may be `spare` lines of labels.
    """
    rows = _cells_of(grid, source, spare)
    if all({*map(type, row)} == {int} for row in rows):
        return [[*map(str, row)] for row in rows], None
    missing = [_token(x, (source, 0, 0)) for row in rows for x in row if _is_missing(x)]
    marker = statistics.mode(missing) if missing else None
    if missing and any(isinstance(x, str) and x in BLANK_WORDS for row in rows for x in row):
        marker = ""

    def spelt(value: object, row: int, column: int) -> str:
        if _is_missing(value):
            return marker or ""
        return _token(value, (source, row, column))

    tokens = [[spelt(x, r, c) for c, x in enumerate(row, 1)] for r, row in enumerate(rows, 1)]
    return tokens, marker


def read_array(grid: Any, source: str, notation: Notation) -> Table:
    """Reads an array or a list of rows, without labels."""
    rows, marker = _tokens_of(grid, source)
    return Table(rows, source, notation, missing=marker)


def is_frame(source: object) -> bool:
    return "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)


def _counts_from_zero(axis: Any) -> bool:
    """Returns whether an axis is just the numbering that pandas gives, and so has no labels."""
    return all(not _is_missing(label) and label == number for number, label in enumerate(axis))


def _read_frame(frame: Any, source: str) -> Table:
    """Reads a DataFrame. Any value but a stray boolean is a symbol, and its axes are the labels."""
    values = frame.astype(object).to_numpy().tolist()
    has_others = any(not (_is_missing(x) or isinstance(x, bool)) for row in values for x in row)
    texts = [
        [x if _is_missing(x) or (has_others and isinstance(x, bool)) else str(x) for x in row]
        for row in values
    ]
    rows, marker = _tokens_of(texts, source)
    originals = {canonical(str(value).strip()): value for row in values for value in row}
    rows_named, columns_named = (
        () if _counts_from_zero(axis) else tuple(map(str, axis)) for axis in frame.axes
    )
    corner = "" if frame.index.name is None else str(frame.index.name)
    labels = Labels(rows_named, columns_named, corner, (*frame.axes, originals))
    return Table(rows, source, _IN_MEMORY, labels=labels, missing=marker)


def parse_object(content: Any, source: str, hints: Hints) -> Table | Sheet:
    """Parses an array, a DataFrame or a list of rows that a caller passes from Python."""
    if is_frame(content):
        return _read_frame(content, source)
    if hints.labels in ("auto", "none"):
        return read_array(content, source, _IN_MEMORY)
    tokens, _ = _tokens_of(content, source, spare=1)
    if hints.labels == "both" and tokens[0][0] in ("None", "nan"):
        tokens[0][0] = ""
    return Sheet(numbered_rows(tokens), source, _IN_MEMORY)


def parse_name(name: str, source: str, hints: Hints) -> Table:
    """Returns the table of a name such as QC-70-70-1."""
    rows = grid_of(name).astype(str).tolist()
    return Table(rows, source, _BUILT, declared=Hints(numbered_symbols(len(rows)), "0"))


def is_stack(content: Any) -> bool:
    """Returns whether an array, or nested lists, have three dimensions or more."""
    if is_frame(content):
        return False
    for _ in range(3):
        is_sequence = isinstance(content, list | tuple) or getattr(content, "shape", False)
        if not is_sequence or not len(content):
            return False
        content = next(iter(content))
    return True


def read_npy(data: bytes, source: str) -> Table:
    return read_array(load_npy(data, source), source, _NPY)


def load_npy(data: bytes, source: str) -> np.ndarray:
    """Loads an array without unpickling, and checks its header before anything is allocated."""
    stream = io.BytesIO(data)
    try:
        old = np.lib.format.read_magic(stream) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(stream)
        if math.prod(shape) * dtype.itemsize > len(data):
            raise ValueError(f"too short for its shape {shape}")
        return np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # NumPy passes on whatever its header parser raises.
        raise InputError(f"{source}: not a usable .npy file: {error}") from None

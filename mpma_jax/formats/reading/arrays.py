"""NumPy arrays, `.npy` files and nested Python lists."""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.table import Table
from mpma_jax.problem.instance import check_size

NPY_MAGIC = b"\x93NUMPY"


def _token(value: object, place: str) -> str:
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    if isinstance(value, bool) or not isinstance(value, str | int | float | np.number | None):
        raise InputError(f"{place}: a cell holds a {type(value).__name__}, not a symbol")
    return str(value).strip()


def tokens_of(grid: Any, source: str) -> list[list[str]]:
    """The cells of an array or a list of rows, as text."""
    if hasattr(grid, "__array__"):
        grid = np.asanyarray(grid)
        if grid.ndim != 2:
            raise InputError(f"{source}: a grid has 2 dimensions, but this has {grid.ndim}")
    if not isinstance(grid, Sequence | np.ndarray):
        raise InputError(f"{source}: a grid is a list of rows, not {type(grid).__name__}")
    check_size(len(grid), "rows", source)
    rows = []
    for number, row in enumerate(grid, 1):
        row = row.tolist() if isinstance(row, np.ndarray) else row
        if not isinstance(row, Sequence):
            raise InputError(f"{source}: row {number} is not a list of cells")
        if isinstance(row, str) and " " in row:
            row = row.split()
        check_size(len(row), f"cells in row {number}", source)
        rows.append(
            [_token(x, f"{source}: row {number}, column {i}") for i, x in enumerate(row, 1)]
        )
    return rows


def read_npy(data: bytes, source: str) -> Table:
    """Checks the header before anything is allocated, and never unpickles."""
    stream = io.BytesIO(data)
    try:
        old = np.lib.format.read_magic(stream) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(stream)
        if math.prod(shape) * dtype.itemsize > len(data):
            raise ValueError(f"too short for its shape {shape}")
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # NumPy passes on whatever its header parser raises.
        raise InputError(f"{source}: not a usable .npy file: {error}") from None
    return Table(tokens_of(array, source), source, "NumPy array")

"""The tables of a file that may hold several squares of a known shape, as `--solutions` writes."""

import contextlib
import re
from collections.abc import Iterator

from mpma_jax.errors import InputError
from mpma_jax.formats.reading import arrays, documents, workbook
from mpma_jax.formats.reading.decoding import decode
from mpma_jax.formats.reading.grid import read_grid
from mpma_jax.formats.reading.sources import parse_table
from mpma_jax.formats.reading.table import Hints, Table


def _several(data: bytes, source: str, hints: Hints) -> Iterator[Table]:
    """Nothing, if the file is in no such form."""
    name = f"{source}: square "
    if data.startswith(arrays.NPY_MAGIC):
        if (array := arrays.load_npy(data, source)).ndim == 3:
            for number, grid in enumerate(array, 1):
                yield arrays.read_array(grid, f"{name}{number}", "NumPy array")
    elif data.startswith(b"PK"):
        for number, rows in enumerate(workbook.read_numbered_sheets(data, source), 1):
            yield read_grid(rows, "workbook", f"{name}{number}", hints)
    elif b"mpma-squares" in data[:200]:
        document = documents.parse_json(decode(data, source)[0], source)
        if isinstance(document, dict) and isinstance(document.get("grids"), list):
            documents.check_version(document, documents.SQUARE_VERSION, source)
            for number, grid in enumerate(document["grids"], 1):
                yield arrays.read_array(grid, f"{name}{number}", "JSON grid")
    else:
        blocks = re.split(rb"\r?\n\r?\n", data.strip(b"\r\n"))
        spare_lines = {block.count(b"\n") + 1 - (hints.shape or [0])[0] for block in blocks}
        with contextlib.suppress(InputError):  # The first block may be a long title.
            if blocks[1:] and spare_lines in ({0}, {1}):
                tables = [parse_table(x, f"{name}{n}", hints) for n, x in enumerate(blocks, 1)]
                yield from tables * (tables[0].shape == hints.shape)


def split_tables(data: bytes, source: str, hints: Hints) -> list[Table]:
    return list(_several(data, source, hints)) or [parse_table(data, source, hints)]

"""Writes a square in its instance's own symbols."""

import io
import json
import os
import re

import numpy as np

from mpma_jax.formats.reading.documents import SQUARE_VERSION
from mpma_jax.formats.reading.table import whole_number
from mpma_jax.formats.writing.files import write_atomically
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.legality import require_legal

_BARE = re.compile(r"(?!//)[^\s,;|\"'#%\[\]{}<\u2500-\u257f]+")
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"[-=+@'.$(\d]|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ]?\d",
    re.IGNORECASE,
)


def _is_integer(name: str) -> bool:
    return str(whole_number(name)) == name


def own_values(instance: Instance, grid: np.ndarray) -> np.ndarray:
    """The square as integers if its symbols are, with 0 or -1 for empty; else as strings."""
    if all(map(_is_integer, instance.symbols)):
        markers = (instance.empty, "0", "-1", str(min(map(int, instance.symbols)) - 1))
        empty = next(each for each in markers if _is_integer(each) and each not in instance.symbols)
        return np.array([int(name) for name in (empty, *instance.symbols)])[grid]
    marker = None if instance.empty == "None" else instance.empty
    return np.array([marker, *instance.symbols], object)[grid]


def to_csv(instance: Instance, grid: np.ndarray) -> str:
    """Comma-separated. An apostrophe keeps a symbol such as `=x` or `1/2` text in a spreadsheet."""
    names = [instance.empty]
    names += [f"'{x}" if _NOT_TEXT.match(x) and not _is_integer(x) else x for x in instance.symbols]
    # With one column there is no comma to show that a line is one field.
    bare = grid.shape[1] > 1
    fields = [
        name if bare and _BARE.fullmatch(name.removeprefix("'") or "x") else _quoted(name)
        for name in names
    ]
    return "".join(",".join(fields[code] for code in row) + "\n" for row in grid.tolist())


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def to_text(instance: Instance, grid: np.ndarray) -> str:
    """A plain grid in aligned columns; CSV if spaces alone could not keep the cells apart."""
    names = (instance.empty, *instance.symbols)
    width = max(map(len, names))
    if not all(map(_BARE.fullmatch, names)) or (grid.shape[1] == 1 and width > 1):
        return to_csv(instance, grid)
    return "".join(" ".join(names[x].rjust(width) for x in row) + "\n" for row in grid.tolist())


def to_json(instance: Instance, grid: np.ndarray) -> str:
    """A versioned object with the symbols, the empty marker and one row to a line."""
    empty, *symbols = own_values(instance, np.arange(len(instance.symbols) + 1)).tolist()
    head = {"format": "mpma-square", "version": SQUARE_VERSION, "symbols": symbols, "empty": empty}
    rows = ",\n".join(f"  {json.dumps(row)}" for row in own_values(instance, grid).tolist())
    return f'{json.dumps(head)[:-1]}, "grid": [\n{rows}\n]}}\n'


def write_square(path: str | os.PathLike, instance: Instance, grid: np.ndarray) -> None:
    """Checks a square and writes it atomically: CSV, JSON or NumPy by extension, else plain."""
    require_legal(instance, grid)
    extension = os.path.splitext(path)[1].lower()
    if extension == ".npy":
        values, stream = own_values(instance, grid), io.BytesIO()
        np.save(stream, values.astype(str) if values.dtype == object else values)
        write_atomically(path, stream.getvalue())
        return
    text = {".csv": to_csv, ".json": to_json}.get(extension, to_text)(instance, grid)
    # Without a byte-order mark, spreadsheets read UTF-8 as a legacy code page.
    marked = extension == ".csv" and not text.isascii()
    write_atomically(path, text.encode("utf-8-sig" if marked else "utf-8"))

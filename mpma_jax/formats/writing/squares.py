"""Writes a square in the format that a file's extension names."""

import io
import os

import numpy as np

from mpma_jax.formats.writing.files import write_atomically
from mpma_jax.formats.writing.text import to_csv, to_json, to_text
from mpma_jax.formats.writing.values import own_values
from mpma_jax.keywords import Path
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.legality import require_legal

_SEPARATORS = {".csv": ",", ".tsv": "\t"}


def _encode(extension: str, instance: Instance, grid: np.ndarray, labelled: bool) -> bytes:
    if extension == ".xlsx":
        from mpma_jax.formats.writing.workbook import to_workbook

        return to_workbook(instance, grid)
    if extension == ".npy":
        values, stream = own_values(instance, grid), io.BytesIO()
        np.save(stream, values.astype(str) if values.dtype == object else values)
        return stream.getvalue()
    if extension in _SEPARATORS:
        text = to_csv(instance, grid, labelled, _SEPARATORS[extension])
        # Without a byte-order mark, spreadsheets read UTF-8 as a legacy code page.
        return text.encode("utf-8" if text.isascii() else "utf-8-sig")
    is_json = extension == ".json"
    return (to_json(instance, grid) if is_json else to_text(instance, grid, labelled)).encode()


def write_square(path: Path, instance: Instance, grid: np.ndarray, labelled: bool = False) -> None:
    """Checks a square, and writes it atomically."""
    require_legal(instance, grid)
    write_atomically(path, _encode(os.path.splitext(path)[1].lower(), instance, grid, labelled))

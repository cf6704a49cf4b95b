"""Writes one square, or many, in the format that a file's extension names."""

import functools
import io
import itertools
import json
import os
import time

import numpy as np

from mpma_jax.formats.writing import text
from mpma_jax.formats.writing.values import own_values
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.legality import require_legal
from mpma_jax.system.files import Path, folder_of, is_stream, naming, scratch_file, write_atomically

MOST_SHEETS = 1000
_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_CHUNK_BYTES = 1 << 20
_REST_FACTOR = 50  # times as long as a refresh took, before the next


def extension_of(path: Path) -> str:
    return os.path.splitext(path)[1].lower()


def text_form(
    extension: str, instance: Instance, labelled: bool, as_line: bool
) -> tuple[bytes, text.Form]:
    """Returns the bytes that a text file starts with, and the form of each square in it."""
    if as_line and all(len(name) == 1 for name in (instance.empty, *instance.symbols)):
        return b"", text.line_form(instance)
    if extension not in _SEPARATORS:
        return b"", text.plain_form(instance, labelled)
    form = text.csv_form(instance, labelled, _SEPARATORS[extension])
    return text.byte_order_mark("".join([form.template, *form.names])), form


def _to_workbook(instance: Instance, grids: np.ndarray) -> bytes:
    from mpma_jax.formats.writing.workbook import to_workbook

    return to_workbook(instance, grids)


def _storable(values: np.ndarray) -> np.ndarray:
    return values.astype(str) if values.dtype == object else values


def encode(
    extension: str, instance: Instance, grid: np.ndarray, labelled: bool, as_line: bool = False
) -> bytes:
    """Returns a file's content for a square that has been checked.

    Under `as_line`, text has the square on one line, if each symbol is a single character.
    """
    if extension == ".xlsx":
        return _to_workbook(instance, grid[None])
    if extension == ".npy":
        np.save(stream := io.BytesIO(), _storable(own_values(instance, grid)))
        return stream.getvalue()
    if extension == ".json":
        return text.to_json(instance, grid).encode()
    mark, form = text_form(extension, instance, labelled, as_line)
    return mark + form.fill(grid[None]).encode()


def write_square(
    path: Path, instance: Instance, grid: np.ndarray, labelled: bool = False, as_line: bool = False
) -> None:
    """Checks a square, and writes it atomically."""
    require_legal(instance, grid)
    write_atomically(path, encode(extension_of(path), instance, grid, labelled, as_line))


class Collection:
    """Squares that are spooled to disk as they come, and written to their file atomically."""

    def __init__(
        self, path: Path, instance: Instance, labelled: bool, as_line: bool = False
    ) -> None:
        self._path = path
        self._instance = instance
        self._extension = extension_of(path)
        self._spool = scratch_file(None if is_stream(path) else folder_of(path), buffering=0)
        self._count = self._size = 0
        self.count_in_file = 0
        self._refresh_due = 0.0
        self._values = own_values(instance, np.arange(len(instance.symbols) + 1))
        self._head, self._form = text_form(self._extension, instance, labelled, as_line)
        self._between = "\n"
        self._tail = b""
        if self._extension == ".json":
            slots = json.dumps(np.zeros_like(instance.grid).tolist()).replace("0", "%s")
            names = np.array([*map(json.dumps, self._values.tolist())], object)
            self._head = f'{text.json_head(instance, "mpma-squares")}, "grids": ['.encode()
            self._form = text.Form(f"\n  {slots}", names)
            self._between = ","
            self._tail = b"\n]}\n"

    def add(self, grids: np.ndarray) -> None:
        """Adds [count, rows, columns] squares. If this fails, the earlier ones are still whole."""
        if not len(grids):
            return
        if self._extension == ".xlsx":
            data = grids.astype(np.uint8).tobytes()
        elif self._extension == ".npy":
            data = _storable(self._values)[grids].tobytes()
        else:
            filled = self._form.fill(grids, self._between)
            data = (filled if self._count else filled.removeprefix(self._between)).encode()
        self._spool.seek(self._size)
        with naming(self._path):
            while data:
                data = data[self._spool.write(data) :]
        self._count += len(grids)
        self._size = self._spool.tell()

    def refresh(self, extra: np.ndarray | None = None) -> None:
        """Writes the squares so far, unless it has just done so, so that a kill does not lose them.

        `extra` squares follow them in the file, and are not added.
        """
        began = time.monotonic()
        count = self._count + (0 if extra is None else len(extra))
        if count <= self.count_in_file or began < self._refresh_due or is_stream(self._path):
            return
        without_extra = self._count, self._size
        try:
            if extra is not None:
                self.add(extra)
            self._write()
            self.count_in_file = count
        finally:
            self._count, self._size = without_extra
        self._refresh_due = began + _REST_FACTOR * (time.monotonic() - began)

    def save(self) -> None:
        """Writes the squares for the last time."""
        with self._spool:
            self._write()
            self.count_in_file = self._count

    def _write(self) -> None:
        shape = (self._count, *self._instance.grid.shape)
        self._spool.truncate(self._size)
        self._spool.seek(0)
        if self._extension == ".xlsx":
            grids = np.frombuffer(self._spool.read(), np.uint8).reshape(shape)
            return write_atomically(self._path, _to_workbook(self._instance, grids))
        head = self._head
        if self._extension == ".npy":
            kind = _storable(self._values).dtype.str
            stream = io.BytesIO()
            header = {"descr": kind, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(stream, header)
            head = stream.getvalue()
        chunks = iter(functools.partial(self._spool.read, _CHUNK_BYTES), b"")
        write_atomically(self._path, itertools.chain([head], chunks, [self._tail]))

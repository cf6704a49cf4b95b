"""A file's bytes, decoded or unzipped at most once, however often it is read."""

import dataclasses
import functools
import os

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.decoding import Decoded, decode
from mpma_jax.formats.reading.base.refusal import Refusal, caught
from mpma_jax.formats.reading.base.workbook import Workbook
from mpma_jax.system import streams

MAX_FILE_BYTES = 256 << 20  # DIMACS at the largest order


@dataclasses.dataclass(frozen=True, eq=False)
class File:
    """A file's name and bytes. It can stand in for its own path, and is then not loaded again."""

    name: str  # for messages
    data: bytes
    encoding: str | None = None

    def __fspath__(self) -> str:
        return self.name

    @property
    def is_zip(self) -> bool:
        return self.data.startswith(b"PK\x03\x04")

    @property
    def is_npy(self) -> bool:
        return self.data.startswith(b"\x93NUMPY")

    @functools.cached_property
    def decoded(self) -> Decoded | Refusal:
        return caught(decode, self.data, self.name, self.encoding)

    @functools.cached_property
    def workbook(self) -> Workbook | Refusal:
        return caught(Workbook, self.data, self.name)

    @property
    def text(self) -> str | None:
        """The decoded text, or None if the file is not text."""
        if self.is_zip or self.is_npy or isinstance(self.decoded, Refusal):
            return None
        return self.decoded.text


def load(path: str | os.PathLike, encoding: str | None = None) -> File:
    """Loads a file, or standard input for `-`."""
    if isinstance(path, File):
        return path
    name = "standard input" if path == "-" else os.fspath(path)
    too_large = InputError(f"{name}: larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    try:
        if path == "-":
            data = streams.read_input(MAX_FILE_BYTES + 1)
        else:
            if (size := os.path.getsize(path)) > MAX_FILE_BYTES:
                raise too_large
            with open(path, "rb") as file:
                data = file.read(-1 if size else MAX_FILE_BYTES + 1)  # A pipe has no size.
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise too_large
    return File(name, data, encoding)

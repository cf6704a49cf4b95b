"""A file of a batch's answers, which is in order at every moment."""

import array
import contextlib
import os
from typing import IO

from mpma_jax.formats.writing.text import byte_order_mark
from mpma_jax.system.files import is_stream, naming, write_atomically


class OrderedFile:
    """Holds the answers that have had their turn, and then a *tail* of those that wait for it.

    The tail is there so that a kill loses no answer. It is written again whenever it has changed.
    """

    def __init__(self, path: str, is_for_spreadsheets: bool) -> None:
        self._path = path
        self._is_stream = is_stream(path)
        self._file: IO[bytes] | None = None
        self._is_for_spreadsheets = is_for_spreadsheets
        self._mark = b""
        self._ends = array.array("q", [0])  # of the answers before the tail, without the mark
        self._tail = b""
        self._held_back: list[bytes] = []

    @property
    def count(self) -> int:
        """How many answers have had their turn, and are whole in the file."""
        return len(self._ends) - 1

    def append(self, data: bytes) -> None:
        """Adds an answer. If a tail is in the way, it waits for the next `set_tail`."""
        self._held_back.append(data)
        if not self._tail:
            self.set_tail(b"")

    def set_tail(self, tail: bytes) -> None:
        """Replaces the tail. A pipe takes nothing back, so it gets no tail until `close`."""
        self._write(b"" if self._is_stream else tail)

    def close(self, tail: bytes) -> None:
        self._write(tail)
        if self._file:
            with naming(self._path):
                self._file.close()

    def truncate_to(self, count: int) -> None:
        """Closes the file after a failed write, so that it ends with its first `count` answers."""
        if self._file is None:
            return
        with contextlib.suppress(OSError):
            self._file.close()
        with contextlib.suppress(OSError):  # A pipe cannot be cut.
            os.truncate(self._path, len(self._mark) + self._ends[count])

    def _write(self, tail: bytes) -> None:
        if not self._held_back and tail == self._tail:
            return
        with naming(self._path):
            may_need_mark = self._is_for_spreadsheets and not self._mark
            if may_need_mark and (mark := byte_order_mark(b"".join([*self._held_back, tail]))):
                self._put_first(mark)
            file = self._file = self._file or open(self._path, "wb")  # noqa: SIM115
            if self._tail:
                file.seek(len(self._mark) + self._ends[-1])
            for answer in self._held_back:
                file.write(answer)
                file.flush()
                self._ends.append(self._ends[-1] + len(answer))
            self._held_back.clear()
            file.write(tail)
            file.flush()
            if self._tail:
                file.truncate()
        self._tail = tail

    def _put_first(self, mark: bytes) -> None:
        """Puts a byte-order mark before all that has been written."""
        if self._file is None:
            self._file = open(self._path, "wb")  # noqa: SIM115
            self._file.write(mark)
        elif not self._is_stream:
            self._file.close()
            with open(self._path, "rb") as unmarked:
                content = unmarked.read()
            write_atomically(self._path, [mark, content])
            self._file = open(self._path, "r+b")  # noqa: SIM115
            self._file.seek(len(mark) + len(content))
        self._mark = mark

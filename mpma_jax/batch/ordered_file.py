"""A file of a batch's answers, which is in order at every moment."""

import codecs
from typing import IO

from mpma_jax.system.files import is_stream, write_atomically

_MARK = codecs.BOM_UTF8


class OrderedFile:
    """The answers that have had their turn, and behind them a *tail* of those that wait for it.

    The tail is there so that a kill loses no answer. It is written again whenever it has changed.
    """

    def __init__(self, path: str, is_for_spreadsheets: bool) -> None:
        self._path = path
        self._is_stream = is_stream(path)
        self._file: IO[bytes] | None = None
        self._may_need_mark = is_for_spreadsheets
        self._tail_start = 0
        self._tail = b""
        self._held_back: list[bytes] = []

    def append(self, data: bytes) -> None:
        """If a tail is in the way, it waits for the next `set_tail`."""
        self._held_back.append(data)
        if not self._tail:
            self.set_tail(b"")

    def set_tail(self, tail: bytes) -> None:
        """A pipe takes nothing back, so it gets no tail until `close`."""
        self._write(b"" if self._is_stream else tail)

    def close(self, tail: bytes) -> None:
        try:
            self._write(tail)
        finally:
            if self._file:
                self._file.close()

    def _write(self, tail: bytes) -> None:
        settled = b"".join(self._held_back)
        if not settled and tail == self._tail:
            return
        if self._may_need_mark and not (settled + tail).isascii():
            self._put_mark_first()
        if self._file is None:
            self._file = open(self._path, "wb")  # noqa: SIM115
        if self._tail:
            self._file.seek(self._tail_start)
        self._file.write(settled + tail)
        self._file.flush()
        if self._tail:
            self._file.truncate()
        self._tail_start += len(settled)
        self._tail = tail
        self._held_back.clear()

    def _put_mark_first(self) -> None:
        """Without a byte-order mark, spreadsheets read UTF-8 as a legacy code page."""
        self._may_need_mark = False
        if self._file is None:
            self._file = open(self._path, "wb")  # noqa: SIM115
            self._file.write(_MARK)
        elif not self._is_stream:
            self._file.close()
            with open(self._path, "rb") as unmarked:
                content = unmarked.read()
            write_atomically(self._path, [_MARK, content])
            self._file = open(self._path, "r+b")  # noqa: SIM115
            self._file.seek(len(_MARK) + len(content))
        self._tail_start += len(_MARK)

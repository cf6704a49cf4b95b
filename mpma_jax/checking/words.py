"""Reads a proof's file as a stream of words, in bounded memory."""

import gzip
import io
import itertools
import re
import zlib
from collections.abc import Iterator

_CHUNK_BYTES = 1 << 18
_LONGEST_WORD = 200  # so that a file without spaces cannot fill the memory
_INTEGER = re.compile(rb"-?[0-9]{1,15}")


class BadProof(Exception):
    """The error for a proof that is rejected. Its message is the cause."""


def shown(word: bytes) -> str:
    """Returns a short, printable form of a word, for a message."""
    return repr(word[:40].decode(errors="replace"))


def _chunks(file: io.BufferedReader) -> Iterator[list[bytes]]:
    stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
    try:
        while (rest := stream.readline(_CHUNK_BYTES)).startswith(b"%") and rest.endswith(b"\n"):
            pass
        while chunk := stream.read(_CHUNK_BYTES):
            words = (rest + chunk).split()
            if not words and len(chunk) == _CHUNK_BYTES:
                raise BadProof("it has a long stretch of nothing but spaces")
            rest = b"" if chunk[-1:].isspace() else words.pop()
            if len(rest) > _LONGEST_WORD:
                raise BadProof(f"the word {shown(rest)}... is too long")
            yield words
        yield rest.split()
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise BadProof(f"the file is cut off or damaged: {error}") from None


class Words:
    """The words of a file, which may be gzipped, to be taken one after another."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._words = itertools.chain.from_iterable(_chunks(file))

    def take(self, count: int) -> list[bytes]:
        if len(words := list(itertools.islice(self._words, count))) < count:
            raise BadProof("the file is cut off")
        return words

    def expect(self, text: str) -> None:
        wanted = text.encode().split()
        for word, expected in zip(self.take(len(wanted)), wanted, strict=True):
            if word != expected:
                raise BadProof(f"{shown(word)} stands where {shown(expected)} should")

    def integer(self) -> int:
        if not _INTEGER.fullmatch(word := self.take(1)[0]):
            raise BadProof(f"{shown(word)} is not a whole number of up to 15 digits")
        return int(word)

    def expect_end(self) -> None:
        for word in self._words:
            raise BadProof(f"{shown(word)} follows the last step")

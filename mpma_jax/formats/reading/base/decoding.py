"""Decodes bytes into text, in whichever encoding an editor or a spreadsheet saved them."""

import codecs
import re
from typing import NamedTuple

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.refusal import FORMATS
from mpma_jax.problem.tokens import composed

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNREAD = {
    b"\x1f\x8b": "an archive, which must be unpacked",
    b"\xd0\xcf\x11\xe0": "an old or locked workbook, which must be saved as .xlsx or CSV",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "rich text, which must be saved as plain text",
}
# Where Windows-1252 differs from Latin-1. Its five undefined bytes stay apart as they are.
_WINDOWS_1252 = {b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(0x80, 0xA0)}
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_WIDE_SPACES = "\u00a0\u2007\u2009\u202f\u3000\x0b\x0c"


class Decoded(NamedTuple):
    text: str  # with plain newlines and spaces
    notes: tuple[str, ...]  # one, if its encoding had to be assumed


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each ASCII character.
    even, odd = data[0:4096:2], data[1:4096:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 8 * others.count(0) < len(others):
            return encoding
    return None


def decode(data: bytes, source: str, encoding: str | None = None) -> Decoded:
    for start, kind in _UNREAD.items():
        if data.startswith(start):
            raise InputError(f"{source}: {kind}; {FORMATS}")
    known = encoding or _marked_encoding(data)
    notes: tuple[str, ...] = ()
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"--encoding={encoding}: no such text encoding") from None
    except ValueError as error:
        if known:
            raise InputError(f"{source}: binary, or not valid {known}: {error}") from None
        text = data.decode("latin-1").translate(_WINDOWS_1252)
        notes = ("not UTF-8, so read as Windows-1252; --encoding names another code page",)
    text = text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{source}: line {line}: control byte {control[0]!r}, so this file is binary; {FORMATS}"
        )
    if not text.isascii():
        for character in _INVISIBLE:
            text = text.replace(character, "")
        for character in _WIDE_SPACES:
            text = text.replace(character, " ")
        text = composed(text)
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty")
    return Decoded(text, notes)

"""Bytes to text, in whichever encoding an editor or a spreadsheet saved them."""

import codecs
import re
import unicodedata

from mpma_jax.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Where Windows-1252 differs from Latin-1. Its five undefined bytes stay apart as they are.
_WINDOWS_1252 = {b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(0x80, 0xA0)}
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_INVISIBLE, _WIDE_SPACES = (
    "\ufeff\u200b\u200e\u200f\u2060",
    "\u00a0\u2007\u2009\u202f\u3000\x0b\x0c",
)
# Normalising is quadratic in a run of accents, so it gets short pieces, cut before ASCII if it can.
_PIECE = re.compile(r"(?s).{1,96}[^\x00-\x7f]{0,32}")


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


def _composed(text: str) -> str:
    return "".join(unicodedata.normalize("NFC", piece) for piece in _PIECE.findall(text))


def decode(data: bytes, source: str, encoding: str | None = None) -> tuple[str, tuple[str, ...]]:
    """The text, with plain newlines and spaces, and a note if its encoding had to be assumed."""
    if data.startswith((b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            f"{source}: an archive, or an old or locked workbook; "
            "unpack it, or save it as .xlsx or CSV"
        )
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
        raise InputError(f"{source}: line {line}: control byte {control[0]!r}; this file is binary")
    if not text.isascii():
        for character in _INVISIBLE + _WIDE_SPACES:
            text = text.replace(character, " " * (character in _WIDE_SPACES))
        text = _composed(text)
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty")
    return text, notes

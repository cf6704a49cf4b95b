"""What the text of a cell means in any grid or map: a number, a blank, or a name."""

import decimal
import functools
import re
import unicodedata

# These mark an empty cell, unless `--symbols` lists them. Whether 0 does depends on the grid.
BLANK_WORDS = frozenset({"null", "Null", "NULL", "None", "nan", "NaN", "NA", "N/A", "n/a"})
BLANKS = BLANK_WORDS | {
    "",
    *".-_?*\u2013\u2014\u00b7",
    "-1",
    "..",
    "--",
    "__",
    "<>",
    "#N/A",
    "<NA>",
}
_NUMBER = re.compile(r"[+-]?[0-9]{1,18}([.,][0-9]{0,30})?([eE][+-]?[0-9]{1,2})?")
_WIDTH_FORMS = re.compile("[\uff01-\uffee]")
# Normalising is quadratic in a run of accents, so it gets short pieces, cut before ASCII if it can.
_PIECE = re.compile(r"(?s).{1,96}[^\x00-\x7f]{0,32}")


def composed(text: str) -> str:
    """Returns text in Unicode's composed form."""
    return "".join(unicodedata.normalize("NFC", piece) for piece in _PIECE.findall(text))


@functools.lru_cache(1 << 12)
def as_seen(token: str) -> str:
    """Returns one spelling for all that read alike, whatever their accents, widths and spaces."""
    if not token.isascii():
        token = _WIDTH_FORMS.sub(lambda form: unicodedata.normalize("NFKC", form[0]), token)
        token = composed("".join(x for x in token if unicodedata.category(x) != "Cf"))
    return " ".join(token.split())


@functools.lru_cache(1 << 12)
def whole_number(token: str) -> int | None:
    """Returns the integer that a token such as `7`, `07`, `7.0` or `7e+00` spells, if any."""
    token = as_seen(token).replace("\u2212", "-")
    if not _NUMBER.fullmatch(token):
        return None
    value = decimal.Decimal(token.replace(",", "."))  # A float would lose a long one's digits.
    return round(value) if float(value).is_integer() else None


def is_fraction(token: str) -> bool:
    """Returns whether a token is a number such as `2.5` or `0,5`."""
    return whole_number(token) is None and bool(_NUMBER.fullmatch(token))


@functools.lru_cache(1 << 12)
def is_blank(token: str) -> bool:
    """Returns whether a token marks an empty cell in any grid."""
    return as_seen(token) in BLANKS or whole_number(token) == -1


def is_numeric(token: str) -> bool:
    """Returns whether a token belongs in a grid of numbers."""
    return is_blank(token) or whole_number(token) is not None


@functools.lru_cache(1 << 12)
def canonical(token: str) -> str:
    """Returns one spelling for each symbol, so that `7`, `07` and `7.0` are the same."""
    number = whole_number(token)
    return as_seen(token) if number is None else str(number)

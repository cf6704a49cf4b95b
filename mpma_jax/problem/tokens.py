"""What the text of a cell means in any grid or map: a number, a blank, or a name."""

import functools
import re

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


@functools.lru_cache(1 << 12)
def whole_number(token: str) -> int | None:
    """The integer that a token such as `7`, `07`, `7.0` or `7e+00` spells, if any."""
    token = token.replace("\u2212", "-")
    if not _NUMBER.fullmatch(token):
        return None
    value = float(token.replace(",", "."))
    return int(value) if value.is_integer() else None


def is_blank(token: str) -> bool:
    """Whether a token marks an empty cell in any grid."""
    return token in BLANKS or whole_number(token) == -1


def is_numeric(token: str) -> bool:
    """Whether a token belongs in a grid of numbers."""
    return is_blank(token) or whole_number(token) is not None


def canonical(token: str) -> str:
    """One spelling for each number, so that `7`, `07` and `7.0` are the same symbol."""
    number = whole_number(token)
    return token if number is None else str(number)

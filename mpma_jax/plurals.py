"""The singular or plural of a noun in a message, and a list of names."""

from collections.abc import Sequence

_MOST_LISTED = 8


def counted(number: int, noun: str) -> str:
    """Returns a number with its noun, such as "1 cell" or "2 cells"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def listed(names: Sequence[str]) -> str:
    """Returns some names with commas between them, or the first of many and how many follow."""
    rest = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + f" and {rest} more" * (rest > 0)

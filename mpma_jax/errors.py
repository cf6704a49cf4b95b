"""The error that bad input raises, and a helper for the wording of messages."""


class InputError(ValueError):
    """The error for a file, grid or option that cannot be used.

    It names the place and the cause.
    """


def counted(number: int, noun: str) -> str:
    """Returns a number with its noun, such as "1 cell" or "2 cells"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"

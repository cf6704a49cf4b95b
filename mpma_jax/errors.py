"""The error that bad input raises, and an iteration of phrase that messages share."""


class InputError(ValueError):
    """A file, grid or option that cannot be used. The message names the place and the cause."""


def counted(number: int, noun: str) -> str:
    """Such as "1 cell" or "2 cells"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"

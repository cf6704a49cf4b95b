"""The singular or plural of a noun in a message."""


def counted(number: int, noun: str) -> str:
    """Returns a number with its noun, such as "1 cell" or "2 cells"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"

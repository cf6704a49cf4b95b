"""The error that bad input raises."""


class InputError(ValueError):
    """A file, grid or option that cannot be used. The message names the place and the cause."""

"""The error that bad input raises."""


class InputError(ValueError):
    """The error for a file, grid or option that cannot be used.

    It names the place and the cause.
    """

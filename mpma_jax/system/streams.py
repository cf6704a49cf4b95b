"""Standard input, output and error, any of which may be closed, or in a legacy encoding."""

import contextlib
import errno
import io
import os
import sys
from collections.abc import Iterator
from typing import TextIO

from mpma_jax.errors import InputError

_said: set[str] = set()
_reserved: list[TextIO | None] = []  # standard output, once `print` no longer reaches it


def put_null_device_on(descriptor: int) -> None:
    """Points a file descriptor at the null device."""
    null = os.open(os.devnull, os.O_RDWR)
    if null != descriptor:
        os.dup2(null, descriptor)
        os.close(null)


def set_up() -> None:
    """Prepares the three streams, whether they are closed or in a legacy encoding."""
    for descriptor in (0, 1, 2):
        try:
            os.fstat(descriptor)
        except OSError:  # The next file to be opened would get its number, and what is printed.
            put_null_device_on(descriptor)
    if sys.stderr is None:
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def read_input(most_bytes: int) -> bytes:
    """Reads standard input, up to a limit."""
    if sys.stdin is None:
        raise OSError(errno.EBADF, "it is closed")
    return sys.stdin.buffer.read(most_bytes)


def reserve_output() -> None:
    """Keeps standard output for `write_output`, and sends what others print to standard error."""
    _reserved.append(sys.stdout)
    sys.stdout = sys.stderr


def _output() -> TextIO | None:
    return _reserved[0] if _reserved else sys.stdout


def require_output() -> None:
    """Refuses to start work whose result could not be printed."""
    if _output() is None:
        raise InputError("standard output is closed; name a file with --output")


def write_output(data: bytes | str) -> None:
    """Writes to standard output. Text goes out in UTF-8, whatever the locale.

    Raises:
        BrokenPipeError: The reader has left.
    """
    if (output := _output()) is None:
        return
    if isinstance(data, str):
        data = data.encode(errors="backslashreplace")
    try:
        output.buffer.write(data)
        output.buffer.flush()
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL:
            raise BrokenPipeError from error
        error.filename = "standard output"
        raise


def flush_output() -> None:
    if output := _output():
        output.flush()


def flush_error() -> None:
    with contextlib.suppress(OSError):
        sys.stderr.flush()


def say(line: str) -> None:
    """Prints to standard error. A closed or full one never ends a run."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print(f"{line}\n", end="", file=sys.stderr, flush=True)  # in one piece, among threads


def say_once(line: str, key: str | None = None) -> None:
    """Prints to standard error, unless this line, or one with the same key, has been printed."""
    if (key or line) not in _said:
        _said.add(key or line)
        say(line)


def is_watched() -> bool:
    """Returns whether standard error is a terminal."""
    return sys.stderr is not None and sys.stderr.isatty()


@contextlib.contextmanager
def output_to_error() -> Iterator[None]:
    """Keeps what native libraries print away from the square."""
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(original, 1)
        os.close(original)

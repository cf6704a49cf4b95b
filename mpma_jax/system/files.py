"""Writing files so that a crash never leaves half of one."""

import contextlib
import errno
import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterable

from mpma_jax.errors import InputError

Path = str | os.PathLike


def is_stream(path: str | os.PathLike) -> bool:
    """Whether a path is a device or a pipe, which must be written to and never replaced."""
    is_descriptor = os.path.abspath(path).startswith(("/dev/std", "/dev/fd/"))
    return is_descriptor or (
        os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    )


def check_writable(path: str | os.PathLike, flag: str) -> None:
    """Refuses an output path now, rather than after a long run."""
    problem = f"--{flag}={os.fspath(path)}: cannot be written"
    if os.path.isdir(path) or not os.path.basename(path):
        raise InputError(f"{problem}: it names a folder, not a file")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise InputError(f"{problem}: permission denied")
    if is_stream(path):
        return
    try:
        with contextlib.suppress(FileNotFoundError):
            os.stat(path)  # Finds a name that is too long, or a loop of links.
        tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(path))).close()
    except OSError as error:
        raise InputError(f"{problem}: {error.strerror}") from None


def make_folder(path: str, flag: str) -> None:
    """Makes it if need be, and checks that files can be written there."""
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise InputError(f"--{flag}={path}: cannot be made: {error.strerror}") from None
    check_writable(os.path.join(path, ".mpma"), flag)


def write_atomically(path: str | os.PathLike, data: bytes | Iterable[bytes]) -> None:
    """Replaces a file by a whole new one, or leaves it as it was."""
    chunks = [data] if isinstance(data, bytes) else data
    if is_stream(path):
        with open(path, "ab") as stream:
            stream.writelines(chunks)
        return
    target = os.path.realpath(path)
    draft = os.path.join(os.path.dirname(target), f".mpma-{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        if os.path.exists(target):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)


def try_lock(descriptor: int) -> bool:
    """False if another holds it. A file system without locks lets every run through."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True

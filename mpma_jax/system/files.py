"""Writes files so that a crash never leaves half of one, and tells what a path really is."""

import contextlib
import errno
import os
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Iterable, Iterator
from typing import IO

from mpma_jax.errors import InputError

Path = str | os.PathLike

# Windows cannot replace a file while another program, such as a virus scanner, has it open.
_REPLACE_TRIES = 10 if sys.platform == "win32" else 1
_REPLACE_PAUSE_SECONDS = 0.02


def is_stream(path: Path) -> bool:
    """Returns whether a path is a device or a pipe, which must be written to and never replaced."""
    if os.path.abspath(path).startswith(("/dev/std", "/dev/fd/")):
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def is_regular_file(path: object) -> bool:
    """Returns whether a path names a file that can be read again, and by another process."""
    return isinstance(path, Path) and path != "-" and os.path.isfile(path) and not is_stream(path)


def path_key(path: Path) -> str:
    """Returns a text that is equal for any two paths that some disk would take for one file.

    It is stricter than `is_same_file`, but it can be put into a set, and needs no file to exist.
    """
    return os.path.realpath(path).casefold()


def is_same_file(first: Path, second: Path) -> bool:
    """Returns whether two paths name one file.

    Only the disk knows whether it ignores case, so it is asked if both files exist.
    """
    try:
        return os.path.samefile(first, second)
    except OSError:
        return len({os.path.normcase(os.path.realpath(path)) for path in (first, second)}) == 1


def is_hidden(name: str) -> bool:
    """Returns whether a file is one that the system or Excel leaves in a folder, unseen."""
    return name.startswith((".", "~$")) or name.casefold() in ("desktop.ini", "thumbs.db")


def folder_of(path: Path) -> str:
    """Returns the folder in which a file really lies, behind any links."""
    return os.path.dirname(os.path.realpath(path))


def _new_name_in(folder: str) -> str:
    return os.path.join(folder, f".mpma-{uuid.uuid4().hex}.tmp")


def scratch_file(folder: str | None = None, buffering: int = -1) -> IO[bytes]:
    """Opens a file that is gone once it is closed, or its process is killed.

    `tempfile` would do, but on Windows it tries an unwritable folder two billion times.
    """
    path = _new_name_in(folder or tempfile.gettempdir())
    flags = os.O_RDWR | os.O_CREAT | os.O_EXCL
    if sys.platform == "win32":
        descriptor = os.open(path, flags | os.O_BINARY | os.O_TEMPORARY)
    else:
        descriptor = os.open(path, flags, 0o600)
        os.unlink(path)
    return open(descriptor, "r+b", buffering)


def check_writable(path: Path, flag: str) -> None:
    """Refuses an output path now, rather than after a long run."""
    problem = f"--{flag}={os.fspath(path)}: cannot be written"
    if os.path.isdir(path) or not os.path.basename(path):
        raise InputError(f"{problem}: it names a folder, not a file")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise InputError(f"{problem}: permission denied")
    if is_stream(path):
        return
    try:
        # This finds a name that is too long, a loop of links, and a file that Excel has open.
        with contextlib.suppress(FileNotFoundError):
            os.close(os.open(path, os.O_WRONLY))
        scratch_file(folder_of(path)).close()
    except OSError as error:
        raise InputError(f"{problem}: {error.strerror}") from None


def make_folder(path: str, flag: str) -> None:
    """Makes a folder if need be, and checks that files can be written there."""
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise InputError(f"--{flag}={path}: cannot be made: {error.strerror}") from None
    check_writable(os.path.join(path, ".mpma"), flag)


def _replace(draft: str, target: str) -> None:
    for _ in range(_REPLACE_TRIES - 1):
        with contextlib.suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(_REPLACE_PAUSE_SECONDS)
    os.replace(draft, target)


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Makes any `OSError` name this file. A failed write names none, or only a draft."""
    try:
        yield
    except OSError as error:
        error.filename = os.fspath(path)
        del error.filename2
        raise


def _sync(file: IO[bytes]) -> None:
    """Waits until a file is on the disk, unless its file system cannot tell."""
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
            raise


def write_atomically(path: Path, data: bytes | Iterable[bytes]) -> None:
    """Replaces a file by a whole new one, or leaves it as it was."""
    chunks = [data] if isinstance(data, bytes) else data
    if is_stream(path):
        with naming(path), open(path, "ab") as stream:
            stream.writelines(chunks)
        return
    target = os.path.realpath(path)
    draft = _new_name_in(folder_of(path))
    try:
        with naming(path):
            with open(draft, "xb") as file:
                file.writelines(chunks)
                _sync(file)
            with contextlib.suppress(OSError):  # It is new, or lies on a share without modes.
                shutil.copymode(target, draft)
            _replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)

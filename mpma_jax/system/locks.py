"""A lock between processes. The system frees it if its holder is killed.

`filelock` would do, but it leaves its file behind, and ours lie among the user's own.
"""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Iterator
from typing import IO

from mpma_jax.system.files import Path

_POLL_SECONDS = 0.01
_MOST_DOUBTS = 20  # Some file systems give a file another identity each time that they are asked.


def _try_to_lock(file: IO[bytes]) -> bool:
    """Locks a file, or returns False if another process holds it. Without locks, all succeed."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def _is_still_named(file: IO[bytes], path: Path) -> bool:
    """Returns False if the last holder has just removed the file that was opened."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), os.stat(path))
    except FileNotFoundError:
        return False


def _acquire(path: Path, deadline: float) -> IO[bytes] | None:
    """Returns the locked file, or None if another process holds it until the deadline."""
    doubts = 0
    while True:
        file = open(path, "ab")  # noqa: SIM115
        if _try_to_lock(file):
            doubts += 1
            if _is_still_named(file, path) or doubts > _MOST_DOUBTS:
                return file
        elif time.monotonic() >= deadline:
            file.close()
            return None
        file.close()
        time.sleep(_POLL_SECONDS)


def _release(path: Path, file: IO[bytes]) -> None:
    with file:
        if sys.platform == "win32":
            file.close()  # There an open file cannot be removed, so nobody's lock is.
        with contextlib.suppress(OSError):
            os.unlink(path)


@contextlib.contextmanager
def lock(path: Path, patience: float = 0.0) -> Iterator[bool]:
    """Holds the lock that `path` names, and gives False if it is still taken after `patience`.

    Where no lock file can be made, it lets everybody through.
    """
    with contextlib.ExitStack() as held:
        is_ours = True
        with contextlib.suppress(OSError):
            if file := _acquire(path, time.monotonic() + patience):
                held.callback(_release, path, file)
            else:
                is_ours = False
        yield is_ours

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


def _try_to_lock(file: IO[bytes]) -> bool:
    """False if another holds it. A file system without locks lets everybody through."""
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


def _acquire(path: Path, deadline: float) -> IO[bytes] | None:
    while True:
        file = open(path, "ab")  # noqa: SIM115
        is_locked = _try_to_lock(file)
        was_removed = os.fstat(file.fileno()).st_nlink == 0  # by its last holder, just now
        if is_locked and not was_removed:
            return file
        file.close()
        if not is_locked and time.monotonic() >= deadline:
            return None
        time.sleep(_POLL_SECONDS)


def _release(path: Path, file: IO[bytes]) -> None:
    with file:
        if sys.platform == "win32":
            file.close()  # There an open file cannot be removed, so nobody's lock is.
        with contextlib.suppress(OSError):
            os.unlink(path)


@contextlib.contextmanager
def lock(path: Path, patience: float = 0.0) -> Iterator[bool]:
    """Holds the lock that `path` names. It gives False if another still has it after `patience`.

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

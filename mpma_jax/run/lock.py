"""Keeps a second run off a checkpoint. The system frees the lock of a run that is killed."""

import contextlib
import os
from collections.abc import Iterator

from mpma_jax.errors import InputError
from mpma_jax.system.files import Path, try_lock


@contextlib.contextmanager
def locked(checkpoint: Path) -> Iterator[None]:
    """The lock is on a file beside it, because each save replaces the checkpoint itself."""
    path = os.path.realpath(checkpoint) + ".lock"
    while True:
        with open(path, "ab") as file:
            if not try_lock(file.fileno()):
                raise InputError(
                    f"--checkpoint={os.fspath(checkpoint)}: in use by another run; wait for that "
                    "to end, or name another file"
                )
            if os.fstat(file.fileno()).st_nlink == 0:
                continue  # Its last holder removed it after we had opened it.
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    os.unlink(path)
            return

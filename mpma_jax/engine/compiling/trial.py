"""Tries the CPU forms on a new JAX, in a subprocess that may abort, and remembers the answer.

The subprocess goes on after the run that started it has ended, so that a series of short runs also
gets an answer in the end.
"""

import hashlib
import os
import pathlib
import threading
import time
from collections.abc import Callable

import jax

from mpma_jax.engine.compiling import cache
from mpma_jax.engine.compiling.trial_process import lock_of, recall
from mpma_jax.system.locks import lock
from mpma_jax.system.subprocesses import Subprocess

_FINDER = "mpma_jax.engine.compiling.trial_program:find_fault"
_POLL_SECONDS = 0.05
_QUIET_SECONDS = 1.0


def answer_path() -> pathlib.Path | None:
    """Returns the file that holds the answer for this code, JAX and processor."""
    folder = cache.folder()
    digest = hashlib.sha256(repr(cache.surroundings()).encode()).hexdigest()
    return None if folder is None else folder / f"{digest[:32]}-trial"


class Trial:
    """The one trial of this process.

    If a run ends before it, the next run goes on waiting for it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: Subprocess | None = None
        self._answer: str | None = None

    def answer(self, say: Callable[[str], object], pause: Callable[[], None]) -> str:
        """Waits for `PASSED`, or for what went wrong.

        `pause` may raise in order to end the wait.
        """
        speaks_at = time.monotonic() + _QUIET_SECONDS
        while (answer := self._poll()) is None:
            if time.monotonic() > speaks_at:
                speaks_at = float("inf")
                say(
                    f"trying the CPU's tuned operators on JAX {jax.__version__}, which is new to "
                    "them; this takes some seconds, and is done only once"
                )
            pause()
            time.sleep(_POLL_SECONDS)
        return answer

    def _poll(self) -> str | None:
        with self._lock:
            self._answer = self._answer or self._look_for_answer(answer_path())
            if self._answer and self._process:
                self._process.close()
                self._process = None
            return self._answer

    def _look_for_answer(self, path: pathlib.Path | None) -> str | None:
        """Returns the answer if there is one yet, and starts the subprocess if nobody has tried."""
        if self._process and self._process.poll() is None:
            return None
        if path:
            cache.make_folder_of(path)
            with lock(lock_of(path)) as nobody_is_trying:
                if not nobody_is_trying:
                    return None
                if answer := recall(path):
                    return answer
        if self._process:  # It was killed, or had nowhere to write.
            return self._process.cause_of_end()
        try:
            self._process = Subprocess(
                "mpma_jax.engine.compiling.trial_process:main",
                _FINDER,
                os.path.abspath(path) if path else None,
                environment={"JAX_PLATFORMS": "cpu"},
                has_pipes=False,
            )
        except OSError as error:
            return f"it could not be started: {error.strerror}"
        return None

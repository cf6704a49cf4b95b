"""Tries the twins in a child process, where an abort costs nothing, and remembers the answer."""

import atexit
import contextlib
import hashlib
import os
import pathlib
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator

import jax

from mpma_jax.engine import cache
from mpma_jax.system.files import try_lock, write_atomically

PASSED = "passed"
_PROGRAM = """import sys
sys.path[:] = sys.argv[1:]
from mpma_jax.engine.trial_program import main
main()"""
_POLL_SECONDS = 0.05
_QUIET_SECONDS = 1.0
_LONGEST_SECONDS = 600.0
_FROM_OUTSIDE = ("SIGINT", "SIGTERM", "SIGKILL", "SIGHUP")  # They say nothing about the twins.


def answer_path() -> pathlib.Path | None:
    """The file that holds the answer for this code, JAX and processor."""
    folder, digest = cache.folder(), hashlib.sha256(repr(cache.surroundings()).encode())
    return folder and folder / f"{digest.hexdigest()[:32]}-trial"


def _recall() -> str | None:
    if path := answer_path():
        with contextlib.suppress(OSError, ValueError):
            return path.read_text() or None
    return None


def _remember(answer: str) -> None:
    if path := answer_path():
        with contextlib.suppress(OSError):
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            write_atomically(path, answer.encode())


@contextlib.contextmanager
def _own_turn() -> Iterator[tuple[int, ...] | None]:
    """The descriptor of a lock, if there can be one; or None while another process has a trial."""
    with contextlib.ExitStack() as held:
        descriptors: tuple[int, ...] = ()
        if (path := answer_path()) and os.name == "posix":
            with contextlib.suppress(OSError):
                path.parent.mkdir(0o700, parents=True, exist_ok=True)
                descriptors = (held.enter_context(open(path.with_suffix(".lock"), "ab")).fileno(),)
        yield descriptors if all(map(try_lock, descriptors)) else None


class Trial:
    """One child for the whole process. If a run ends first, the next one goes on waiting for it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._child: subprocess.Popen | None = None
        self._answer: str | None = None

    def answer(self, say: Callable[[str], object], pause: Callable[[], None]) -> str:
        """`PASSED`, or what went wrong. `pause` may raise, to end the wait."""
        speaks_at = time.monotonic() + _QUIET_SECONDS
        while (answer := self._poll()) is None:
            if time.monotonic() > speaks_at:
                speaks_at = float("inf")
                say(
                    f"trying the CPU's tuned operators on JAX {jax.__version__}, which is new to "
                    "them; this takes some seconds, and once it has finished it is not repeated"
                )
            pause()
            time.sleep(_POLL_SECONDS)
        return answer

    def _poll(self) -> str | None:
        with self._lock:
            self._answer = self._answer or _recall()
            if self._answer is None:
                try:
                    self._answer = self._ask_child()
                except OSError as error:
                    self._answer = f"it could not be started: {error.strerror}"
            return self._answer

    def _start(self, lock: tuple[int, ...]) -> subprocess.Popen:
        here = os.path.realpath(os.curdir)
        folders = [each for each in map(os.path.realpath, sys.path) if each != here]
        package = pathlib.Path(__file__).resolve().parent.parent
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        self._deadline = time.monotonic() + _LONGEST_SECONDS
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, str(package.parent), *folders],
            stdin=subprocess.PIPE,  # It closes with this process, and so ends the child.
            stdout=self._output,
            stderr=self._output,
            pass_fds=lock,  # It holds the lock for as long as it lives.
            cwd=package,
            env=os.environ | {"JAX_PLATFORMS": "cpu"},
            start_new_session=True,  # Ctrl-C is the parent's to handle.
        )
        atexit.register(child.kill)
        return child

    def _ask_child(self) -> str | None:
        if self._child is None:
            with _own_turn() as lock:
                if lock is None:
                    return None
                self._child = self._start(lock)
        if time.monotonic() > self._deadline:
            self._child.kill()
        if (status := self._child.poll()) is None:
            return None
        with self._child, self._output:
            self._output.seek(0)
            lines = self._output.read().decode(errors="replace").strip().splitlines()
        if status < 0:
            name = signal.Signals(-status).name
            answer = f"it was killed by {name}"
            if name in _FROM_OUTSIDE:
                return answer
        elif status > 0:
            answer = lines[-1][:200] if lines else f"it ended with status {status}"
        else:
            answer = PASSED
        _remember(answer)
        return answer

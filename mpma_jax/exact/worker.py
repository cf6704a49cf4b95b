"""Runs an exact solver in a child process, so that it can be ended at any moment.

The job and the findings travel as pickles over the child's own pipes, and are never stored.
"""

import contextlib
import importlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

# The child skips the package's `__init__`, and so imports only what its job needs.
_CHILD = """import importlib.util as util, sys
sys.path[:] = sys.argv[1:]
sys.modules["mpma_jax"] = util.module_from_spec(util.find_spec("mpma_jax"))
from mpma_jax.exact.worker import serve
serve()"""
_MOST_WAITING = 16  # findings; then the child waits too


class Worker:
    """Calls `function(send, *arguments)`, named as `module.function` within this folder."""

    def __init__(self, function: str, *arguments: Any, wake: Callable[[], None]) -> None:
        self._findings: queue.Queue[Any] = queue.Queue(_MOST_WAITING)
        self._process = subprocess.Popen(
            [sys.executable, "-c", _CHILD, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is the parent's to handle.
        )
        job = pickle.dumps((function, arguments))
        self._listener = threading.Thread(target=self._listen, args=(job, wake), daemon=True)
        self._listener.start()

    def _listen(self, job: bytes, wake: Callable[[], None]) -> None:
        assert self._process.stdin and self._process.stdout
        # The pipes break when the child is done or killed.
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), self._process:
            self._process.stdin.write(job)
            self._process.stdin.flush()
            while True:
                self._findings.put(pickle.load(self._process.stdout))
                wake()
        self._findings.put(None)
        wake()

    def drain(self) -> list[Any]:
        """The findings since the last call. None, the last of all, says that the job has ended."""
        return [self._findings.get() for _ in range(self._findings.qsize())]

    @property
    def failed(self) -> bool:
        return self._process.returncode not in (0, None)

    def kill(self) -> None:
        self._process.kill()
        while self._listener.is_alive():
            self.drain()
            self._listener.join(0.01)


def serve() -> None:
    """The child's side."""
    name, arguments = pickle.load(sys.stdin.buffer)
    channel = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def send(finding: object) -> None:
        pickle.dump(finding, channel)
        channel.flush()

    def follow_parent() -> None:
        os.read(sys.stdin.fileno(), 1)  # Returns when the parent's end closes, even by SIGKILL.
        os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    module, function = name.split(".")
    getattr(importlib.import_module(f"mpma_jax.exact.{module}"), function)(send, *arguments)
    os._exit(0)

"""Runs HiGHS in a child process, so that it can be ended at any moment.

The job and the findings travel as pickles over the child's own pipes, and are never stored.
"""

import contextlib
import dataclasses
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from mpma_jax.problem.instance import Instance
from mpma_jax.problem.labels import NO_LABELS
from mpma_jax.problem.reduction import reduce_instance

_CHILD = "import sys; sys.path[:] = sys.argv[1:]; from mpma_jax.exact.worker import serve; serve()"


class Worker:
    """One job: branch and bound if there is a square to `start` from, else the LP.

    A finding is a `Certificate`, a better square, or a bound from branch and bound (an `int`).
    """

    def __init__(
        self, instance: Instance, start: np.ndarray | None, wake: Callable[[], None]
    ) -> None:
        self._findings: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._process = subprocess.Popen(
            [sys.executable, "-c", _CHILD, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is the parent's to handle.
        )
        self._listener = threading.Thread(
            target=self._listen,
            args=((dataclasses.replace(instance, labels=NO_LABELS), start), wake),
            daemon=True,
        )
        self._listener.start()

    def _listen(self, job: tuple, wake: Callable[[], None]) -> None:
        assert self._process.stdin and self._process.stdout
        # The pipes break when the child is done or killed.
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), self._process:
            pickle.dump(job, self._process.stdin)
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
        self._listener.join()


def serve() -> None:
    """The child's side."""
    from mpma_jax.exact import highs

    instance, start = pickle.load(sys.stdin.buffer)
    channel = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def send(finding: object) -> None:
        pickle.dump(finding, channel)
        channel.flush()

    def follow_parent() -> None:
        os.read(sys.stdin.fileno(), 1)  # Returns when the parent's end closes, even by SIGKILL.
        os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    reduction = reduce_instance(instance)
    if start is None:
        send(highs.lp_certificate(reduction))
    else:
        highs.branch_and_bound(reduction, start, send, send)
    os._exit(0)

"""Runs a job in a subprocess, which can be killed, and is otherwise kept for the next job.

Jobs and messages travel as pickles over the subprocess's own pipes, and are never stored. A None
from the parent stops the job, and a None from the subprocess is a pause.
"""

import atexit
import contextlib
import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import IO, Any

from mpma_jax.messages import Channel, Ended, Failure, Stopped
from mpma_jax.run.executors import Job, ThreadExecutor
from mpma_jax.system.signals import blocking_stop_signals
from mpma_jax.system.subprocesses import Subprocess, end_with_parent, take_pipes

# A subprocess is for one core, and leaves any GPU to its parent.
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "PJRT_NPROC": "1",
    "JAX_NUM_CPU_DEVICES": "1",
    "JAX_PLATFORMS": "cpu",
    "CUDA_VISIBLE_DEVICES": "",
}
_READY = b"mpma-jax is ready\n"  # Whatever Python's start-up has printed comes before it.
_PAUSE_SECONDS = 0.01  # between two pauses that the parent hears of


def _write(pipe: IO[bytes] | None, message: object) -> None:
    assert pipe
    pipe.write(pickle.dumps(message))
    pipe.flush()


class Pool:
    """Subprocesses of one kind, which wait here between their jobs."""

    def __init__(self, environment: dict[str, str], may_print: bool = False) -> None:
        # `pop` and `append` are atomic, so no lock can be left held by a fork.
        self.idle: list[Subprocess] = []
        self._environment = environment
        self._may_print = may_print

    def start(self) -> Subprocess:
        # A scheduler signals every process of a job. Only the parent is to act on that.
        with blocking_stop_signals():
            return Subprocess(
                "mpma_jax.run.process_executor:serve",
                environment=self._environment,
                has_pipes=True,
                may_print=self._may_print,
            )

    def close(self) -> None:
        """Ends the subprocesses that are waiting for another job."""
        with contextlib.suppress(IndexError):
            while True:
                self.idle.pop().close()


_pool = Pool(_ENVIRONMENT)
close_idle = atexit.register(_pool.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.idle.clear)


class ProcessExecutor(ThreadExecutor):
    """Runs a job in a subprocess, with a thread that passes its messages on."""

    def __init__(self, job: Job, wake: Callable[[], None], pool: Pool = _pool) -> None:
        self._pool = pool
        self.process: Subprocess | None = None
        self._has_ended = False
        super().__init__(lambda channel: self._relay(channel, job), wake)

    def _borrow(self) -> Subprocess:
        with contextlib.suppress(IndexError):
            while (process := self._pool.idle.pop()).poll() is not None:
                process.close()
            self.process = process
            return process
        self.process = process = self._pool.start()
        for line in process.stdout or ():
            if line.endswith(_READY):
                break
        return process

    def _relay(self, channel: Channel, job: Job) -> None:
        process: Any = self._borrow()
        try:
            _write(process.stdin, job)
            while not isinstance(message := pickle.load(process.stdout), Ended):
                try:
                    if message is None:
                        channel.pause()
                    else:
                        channel.send(message)
                except Stopped:
                    _write(process.stdin, None)
            self._has_ended = True
        except (OSError, EOFError, pickle.UnpicklingError):
            channel.send(Failure(process.cause_of_end()))

    def stop(self, patience: float) -> None:
        """Stops the job, and kills its subprocess if the job does not pause within `patience`."""
        super().stop(patience)
        is_reusable = self._has_ended
        while not is_reusable and self._thread.is_alive():
            if self.process:
                self.process.kill()
            self._thread.join(0.01)
        if self.process and is_reusable:
            self._pool.idle.append(self.process)
        elif self.process:
            self.process.close()


def serve() -> None:
    """Runs jobs as the parent sends them. This is the main function of the subprocess."""
    requests, replies = take_pipes()
    end_with_parent()
    replies.write(_READY)
    replies.flush()
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    is_stopping = threading.Event()
    paused = 0.0

    def listen() -> None:
        try:
            while True:
                if (job := pickle.load(requests)) is None:
                    is_stopping.set()
                else:
                    is_stopping.clear()
                    jobs.put(job)
        except BaseException as error:  # The pipe ends with the parent, even under SIGKILL.
            if not isinstance(error, EOFError):
                print(Failure.describe(error), file=sys.stderr, flush=True)
            os._exit(1)

    def pause() -> None:
        nonlocal paused
        if is_stopping.is_set():
            raise Stopped
        if time.monotonic() > paused + _PAUSE_SECONDS:
            paused = time.monotonic()
            _write(replies, None)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            jobs.get()(Channel(lambda message: _write(replies, message), pause))
        except Stopped:
            pass
        except Exception as error:
            _write(replies, Failure(Failure.describe(error)))
        _write(replies, Ended())

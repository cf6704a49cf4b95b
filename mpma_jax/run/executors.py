"""Runs a job on a thread, or at once, and collects the messages that it sends.

Importing JAX, compiling and solving cannot be interrupted. They are kept off the caller's thread,
so that it is always free to honour a time limit or a signal.
"""

import collections
import dataclasses
import pkgutil
import threading
import time
from collections.abc import Callable
from typing import Any

from mpma_jax.messages import Channel, Ended, Failure, Stopped

_MOST_WAITING = 32  # messages; then the job waits too
_REST_FACTOR = 8  # times as long as it has worked
_LONGEST_REST = 0.2  # seconds, so that it still stops in time


@dataclasses.dataclass(frozen=True)
class Job:
    """A function and its arguments.

    It is named, so that its solver is imported only where it runs.
    """

    function: str  # as `module:name`
    arguments: tuple

    def __call__(self, channel: Channel) -> None:
        pkgutil.resolve_name(self.function)(channel, *self.arguments)


class Executor:
    """Runs one job, which starts when the executor is made, and queues its messages.

    Args:
        wake: Called after each message, so that the owner need not poll.
    """

    def __init__(self, wake: Callable[[], None]) -> None:
        self._messages: collections.deque[Any] = collections.deque()
        self._wake = wake
        self._is_stopping = False
        self.is_throttled = False  # If set, the job leaves most of the processor to others.

    def take(self) -> list[Any]:
        """Returns the messages that have come since the last call."""
        return [self._messages.popleft() for _ in range(len(self._messages))]

    def ask_to_stop(self) -> None:
        """Makes the job end at its next pause."""
        self._is_stopping = True

    def stop(self, patience: float) -> None:
        """Asks the job to stop, and waits up to `patience` seconds for it to end."""
        self.ask_to_stop()

    def is_running(self) -> bool:
        """Returns whether the job is still at work, as it may be after it has been stopped."""
        return False

    def _send(self, message: object) -> None:
        self._messages.append(message)
        self._wake()

    def _run(self, job: Callable[[Channel], None], pause: Callable[[], None]) -> None:
        """Calls the job, and sends `Ended` after it, however it has ended."""
        try:
            job(Channel(self._send, pause))
        except Stopped:
            pass
        except Exception as error:
            self._send(Failure(Failure.describe(error), error))
        finally:
            self._send(Ended())


class InlineExecutor(Executor):
    """Runs a job that is too short to be worth a thread, until it ends or the run `is_over`."""

    def __init__(self, job: Job, wake: Callable[[], None], is_over: Callable[[], bool]) -> None:
        super().__init__(wake)

        def pause() -> None:
            if is_over():
                raise Stopped

        self._run(job, pause)


class _JobThread(threading.Thread):
    """A thread that runs a job. Its class tells it apart from the program's own threads."""

    resumed = 0.0  # when the job began, or last went on after a pause


def seconds_at_this_step() -> float:
    """Returns for how long some job that uses JAX has been at its present step."""
    jobs = (x for x in threading.enumerate() if isinstance(x, _JobThread) and not x.daemon)
    return max((time.monotonic() - each.resumed for each in jobs), default=0.0)


def _program_has_ended() -> bool:
    """Returns whether Python is waiting for nothing but our jobs before it exits."""
    return not any(
        thread.is_alive() and not thread.daemon and not isinstance(thread, _JobThread)
        for thread in threading.enumerate()
    )


class ThreadExecutor(Executor):
    """Runs a job on a thread of its own.

    If the job `uses_jax`, Python waits for it before exiting. It would otherwise tear JAX down
    while the job is still using it.
    """

    def __init__(
        self, job: Callable[[Channel], None], wake: Callable[[], None], uses_jax: bool = False
    ) -> None:
        super().__init__(wake)
        # An owner that is no daemon lives until it has stopped the job.
        self._may_be_abandoned = threading.current_thread().daemon
        self._thread = _JobThread(target=self._run, args=[job, self._pause], daemon=not uses_jax)
        self._thread.resumed = time.monotonic()
        self._thread.start()

    def stop(self, patience: float) -> None:
        super().stop(patience)
        self._thread.join(patience)

    def is_running(self) -> bool:
        return self._thread.is_alive()

    def seconds_without_a_pause(self) -> float:
        return time.monotonic() - self._thread.resumed

    @property
    def _is_unwanted(self) -> bool:
        return self._is_stopping or (self._may_be_abandoned and _program_has_ended())

    def _send(self, message: object) -> None:
        super()._send(message)
        while len(self._messages) > _MOST_WAITING and not self._is_unwanted:
            time.sleep(0.002)

    def _pause(self) -> None:
        if self.is_throttled:
            worked = time.monotonic() - self._thread.resumed
            time.sleep(min(_REST_FACTOR * worked, _LONGEST_REST))
        self._thread.resumed = time.monotonic()
        if self._is_unwanted:
            raise Stopped

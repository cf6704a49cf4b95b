"""A job under way, on a thread: making a strand starts it, `take` hears it, and `stop` ends it.

Importing JAX, compiling and solving cannot be interrupted. With none of them on the caller's
thread, that is always free to honour a time limit or a signal.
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
    """A function by name, so that its solver is imported only where it runs."""

    function: str  # as `module:name`
    arguments: tuple

    def __call__(self, channel: Channel) -> None:
        pkgutil.resolve_name(self.function)(channel, *self.arguments)


class _StrandThread(threading.Thread):
    """Told apart from the program's own threads."""


def _program_has_ended() -> bool:
    """Whether Python is waiting for nothing but strands before it exits."""
    return not any(
        thread.is_alive() and not thread.daemon and not isinstance(thread, _StrandThread)
        for thread in threading.enumerate()
    )


class Strand:
    """Python waits at its exit for one that `uses_jax`, or it would tear JAX down under it."""

    def __init__(
        self, job: Callable[[Channel], None], wake: Callable[[], None], uses_jax: bool = False
    ) -> None:
        self._messages: collections.deque[Any] = collections.deque()
        self._wake = wake
        self._resumed = time.monotonic()
        self._is_stopping = self._rests = False
        # Any other owner lives until it has stopped the strand.
        self._may_be_abandoned = threading.current_thread().daemon
        self._thread = _StrandThread(target=self._run, args=[job], daemon=not uses_jax)
        self._thread.start()

    def take(self) -> list[Any]:
        """The messages since the last call."""
        return [self._messages.popleft() for _ in range(len(self._messages))]

    def make_room(self, rests: bool) -> None:
        """Whether to leave most of the processor to other strands."""
        self._rests = rests

    def ask_to_stop(self) -> None:
        """Ends the job at its next pause."""
        self._is_stopping = True

    def stop(self, patience: float) -> None:
        """The same, and waits no longer than `patience`."""
        self.ask_to_stop()
        self._thread.join(patience)

    @property
    def _is_unwanted(self) -> bool:
        return self._is_stopping or (self._may_be_abandoned and _program_has_ended())

    def _send(self, message: object) -> None:
        self._messages.append(message)
        self._wake()
        while len(self._messages) > _MOST_WAITING and not self._is_unwanted:
            time.sleep(0.002)

    def _pause(self) -> None:
        if self._rests:
            time.sleep(min(_REST_FACTOR * (time.monotonic() - self._resumed), _LONGEST_REST))
        self._resumed = time.monotonic()
        if self._is_unwanted:
            raise Stopped

    def _run(self, job: Callable[[Channel], None]) -> None:
        try:
            job(Channel(self._send, self._pause))
        except Stopped:
            pass
        except Exception as error:
            self._send(Failure(Failure.describe(error), error))
        finally:
            self._send(Ended())


class BriefStrand(Strand):
    """A job too short to be worth a thread. It runs at once, until it ends or the run `is_over`."""

    def __init__(self, job: Job, wake: Callable[[], None], is_over: Callable[[], bool]) -> None:
        self._messages = collections.deque()
        self._wake = wake
        self._is_over = is_over
        self._run(job)

    def stop(self, patience: float) -> None:
        pass

    def _send(self, message: object) -> None:
        self._messages.append(message)
        self._wake()

    def _pause(self) -> None:
        if self._is_over():
            raise Stopped

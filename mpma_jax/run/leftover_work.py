"""Keeps track of work that goes on after its run has ended, since XLA cannot be interrupted.

Such work holds the cores. So the next run waits for it, and so does Python's exit.
"""

import atexit
import contextlib
import gc
import io
import os
import signal
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from mpma_jax.system import signals, streams

COMPUTING = "a step of its search"
COMPILING = "a compilation"
MOST_SECONDS = 300.0  # after its run has ended; from then on, work is taken never to end
_QUIET_SECONDS = 5.0  # of waiting without a word
_QUIET_SECONDS_AT_EXIT = 2.0
_POLL_SECONDS = 0.005


class Leftover(NamedTuple):
    """Some work that has outlasted its run."""

    kind: str  # `COMPUTING` or `COMPILING`
    is_running: Callable[[], bool]
    since: float

    def __str__(self) -> str:
        return f"an earlier run has left {self.kind} running, which cannot be interrupted"


_leftovers: list[Leftover] = []


def add(kind: str, is_running: Callable[[], bool]) -> None:
    """Notes work that its run no longer waits for."""
    if is_running():
        _leftovers.append(Leftover(kind, is_running, time.monotonic()))


def oldest() -> Leftover | None:
    """Returns the work that has been left running for longest, or None if the cores are free."""
    while first := _leftovers[:1]:  # Work may leave other work behind as it ends.
        if first[0].is_running():
            return first[0]
        with contextlib.suppress(ValueError):  # Another thread has removed it.
            _leftovers.remove(first[0])
    return None


def wait(gives_up: Callable[[Leftover, float], bool]) -> Leftover | None:
    """Waits until the cores are free. Returns the work that is left if the caller `gives_up`.

    That function gets the oldest work, and the seconds of waiting so far.
    """
    began = time.monotonic()
    while (work := oldest()) and not gives_up(work, time.monotonic() - began):
        time.sleep(_POLL_SECONDS)
    return work


def wait_before_a_run(
    warn: Callable[[str], object], is_interrupted: Callable[[], bool]
) -> str | None:
    """Waits until the cores are free, and returns the cause if they never are."""

    def is_hopeless(work: Leftover, _: float) -> bool:
        return is_interrupted() or time.monotonic() > work.since + MOST_SECONDS

    work = wait(lambda work, waited: waited > _QUIET_SECONDS or is_hopeless(work, waited))
    if work and not is_hopeless(work, 0):
        warn(f"{work}; this run waits for it, and starts its clock afterwards")
        work = wait(is_hopeless)
    if not work or is_interrupted():
        return None
    return f"{work}, and it still holds the cores after {MOST_SECONDS:g} s; start a new process"


def _save_what_an_exit_would() -> None:
    """Calls the program's exit functions, and flushes its files."""
    exit_functions = threading.Thread(target=atexit._run_exitfuncs, daemon=True)
    with contextlib.suppress(RuntimeError):  # Python 3.12.0 to 3.12.2 start no thread by now.
        exit_functions.start()
        exit_functions.join(_QUIET_SECONDS_AT_EXIT)  # JAX's own may wait for the work too.
    for each in gc.get_objects():
        if issubclass(type(each), io.TextIOWrapper | io.BufferedWriter | io.BufferedRandom):
            with contextlib.suppress(OSError, ValueError):
                each.flush()


def _wait_at_exit() -> None:
    try:
        if work := wait(lambda _, waited: waited > _QUIET_SECONDS_AT_EXIT):
            streams.say(f"mpma-jax: {work}; Python waits for it, and Ctrl-C exits at once")
            wait(lambda *_: False)
    except KeyboardInterrupt:
        try:
            _save_what_an_exit_would()
        finally:
            os._exit(signals.exit_status(signal.SIGINT))  # Tearing JAX down would abort.


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leftovers.clear)
# The hooks of `atexit` come too late, once Python has waited for every thread.
with contextlib.suppress(RuntimeError):  # It is exiting already.
    threading._register_atexit(_wait_at_exit)  # type: ignore[attr-defined]

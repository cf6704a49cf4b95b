"""The signals that ask a program to stop, and ways to stop in good order."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import NoReturn

# A closed terminal, a scheduler's warnings, a limit on CPU time, and Ctrl-Break on Windows.
_OTHER_NAMES = ("SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGBREAK")
_OTHERS = [getattr(signal, name) for name in _OTHER_NAMES if hasattr(signal, name)]
BROKEN_PIPE = 13  # SIGPIPE, which Windows lacks


def stop_signals() -> list[int]:
    """Returns Ctrl-C, SIGTERM and those other stop signals that are not being ignored."""
    heeded = [number for number in _OTHERS if signal.getsignal(number) != signal.SIG_IGN]
    return [signal.SIGINT, signal.SIGTERM, *heeded]


def exit_status(number: int) -> int:
    """Returns the status that a shell gives for a program that this signal has ended."""
    return 128 + number


@contextlib.contextmanager
def _handled(numbers: Iterable[int], handler: Callable) -> Iterator[None]:
    """Handles signals for a while, apart from those that are ignored or that C code handles.

    Python lets only the main thread handle a signal, so on another thread this does nothing.
    """
    is_main = threading.current_thread() is threading.main_thread()
    free = (number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None))
    earlier = {number: signal.signal(number, handler) for number in free if is_main}
    try:
        yield
    finally:
        for number, earlier_handler in earlier.items():
            signal.signal(number, earlier_handler)


class Interrupt:
    """A request to end in good order, from a signal or another thread."""

    def __init__(self) -> None:
        self.signal: int | None = None

    def request(self, number: int = signal.SIGINT, _: object = None) -> None:
        self.signal = self.signal or number

    def catching_ctrl_c(self) -> contextlib.AbstractContextManager:
        """Turns Ctrl-C into a request.

        In a library call, the other signals belong to the caller.
        """
        return _handled([signal.SIGINT], self.request)

    def catching_stop_signals(self) -> contextlib.AbstractContextManager:
        return _handled(stop_signals(), self.request)


class Signalled(KeyboardInterrupt):
    """The exception for Ctrl-C, or for another signal that should unwind the program alike."""

    def __init__(self, number: int) -> None:
        self.number = number


@contextlib.contextmanager
def raising_on_stop_signals() -> Iterator[None]:
    """Makes every stop signal raise `Signalled`, for a while."""

    def unwind(number: int, _: object) -> NoReturn:
        raise Signalled(number)

    with _handled(stop_signals(), unwind):
        yield


@contextlib.contextmanager
def blocking_stop_signals() -> Iterator[None]:
    """Blocks the stop signals on this thread, and so for good in any subprocess that it starts."""
    if sys.platform == "win32":
        yield
    else:
        earlier = signal.pthread_sigmask(signal.SIG_BLOCK, stop_signals())
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, earlier)

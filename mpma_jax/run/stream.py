"""Turns a run, which pushes its completions, into an iterator that the caller pulls."""

import contextlib
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterator

import numpy as np

from mpma_jax.formats.writing.values import own_values
from mpma_jax.run.result import Result
from mpma_jax.run.supervisor import Supervisor

_MOST_WAITING = 2  # batches; then the run waits for the caller


def stream_completions(
    run: Supervisor, limit: int | None, warn: Callable[[str], None]
) -> Iterator[np.ndarray]:
    """The run starts at the first `next`, and ends when the iterator is closed or dropped."""
    news: queue.Queue[np.ndarray | Result | BaseException] = queue.Queue(_MOST_WAITING)
    run.on_completions = news.put

    def work() -> None:
        try:
            news.put(run.run())
        except BaseException as error:
            news.put(error)

    thread = threading.Thread(target=work, name="mpma-completions", daemon=True)
    thread.start()
    try:
        while isinstance(item := news.get(), np.ndarray):
            yield from own_values(run.instance, item)
    finally:
        run.signal = signal.SIGINT
        while thread.is_alive() and not sys.is_finalizing():
            with contextlib.suppress(queue.Empty):
                news.get_nowait()
            thread.join(0.01)
    if isinstance(item, BaseException):
        raise item
    if not item.report["all_completions"] and item.report["completions"] != limit:
        warn(f"there may be more than these {item.report['completions']} completions")

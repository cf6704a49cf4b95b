"""Turns a run, which pushes its completions, into an iterator that the caller pulls."""

import sys
import threading
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from mpma_jax.formats.writing.values import own_values
from mpma_jax.messages import Channel, Failure
from mpma_jax.run.driver import Run
from mpma_jax.run.executors import ThreadExecutor
from mpma_jax.run.result import Progress, Result
from mpma_jax.system.signals import Interrupt


def _shortfall(report: dict[str, Any], limit: int | None) -> str | None:
    """Returns a warning, unless the caller has all that it asked for or all that there is."""
    count = report["completions"]
    if count == limit or report["all_completions"] or report["completable"] is False:
        return None
    if report["parameters"]["sample"]:
        return f"the run ended after {count} of {limit} draws"
    return f"there may be more than these {count} completions"


def stream_completions(
    run: Run,
    limit: int | None,
    warn: Callable[[str], None],
    progress: Callable[[Progress], object] | None = None,
) -> Generator[np.ndarray, None, Result]:
    """Yields a run's completions, and then returns its result.

    The run starts at the first `next`, and ends when the iterator is closed or dropped. `progress`
    is called on the caller's own thread, while it waits for a completion.
    """

    def work(channel: Channel) -> None:
        watch = channel.send if progress else None
        channel.send(run.solve(interrupt, watch, deliver=channel.send, wants_extension=False))

    interrupt = Interrupt()
    news = threading.Semaphore(0)
    executor = ThreadExecutor(work, news.release)
    try:
        while True:
            news.acquire()
            for item in executor.take():
                if isinstance(item, np.ndarray):
                    yield from own_values(run.instance, item)
                elif isinstance(item, Failure):
                    raise item.error or RuntimeError(item.cause)
                elif isinstance(item, Result):
                    if shortfall := _shortfall(item.report, limit):
                        warn(shortfall)
                    return item
                elif progress:
                    progress(item)
    finally:
        interrupt.request()
        executor.stop(0 if sys.is_finalizing() else threading.TIMEOUT_MAX)

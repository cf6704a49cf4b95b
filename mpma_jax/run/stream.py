"""Turns a run, which pushes its completions, into an iterator that the caller pulls."""

import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mpma_jax.exact.findings import Failure, Link
from mpma_jax.formats.writing.values import own_values
from mpma_jax.run.conductor import Run
from mpma_jax.run.strand import Strand
from mpma_jax.system.signals import Interrupt


def _shortfall(report: dict[str, Any], limit: int | None) -> str | None:
    """A warning, unless the caller has all that it asked for or that there is."""
    count = report["completions"]
    if count == limit or report["all_completions"] or report["completable"] is False:
        return None
    if report["parameters"]["sample"]:
        return f"the run ended after {count} of {limit} draws"
    return f"there may be more than these {count} completions"


def stream_completions(
    run: Run, limit: int | None, warn: Callable[[str], None]
) -> Iterator[np.ndarray]:
    """The run starts at the first `next`, and ends when the iterator is closed or dropped."""

    def work(link: Link) -> None:
        link.send(run.solve(interrupt, deliver=link.send, wants_extension=False).report)

    interrupt = Interrupt()
    news = threading.Semaphore(0)
    strand = Strand(work, news.release)
    try:
        while news.acquire():
            for item in strand.take():
                if isinstance(item, np.ndarray):
                    yield from own_values(run.instance, item)
                elif isinstance(item, Failure):
                    raise item.error or RuntimeError(item.cause)
                else:
                    if shortfall := _shortfall(item, limit):
                        warn(shortfall)
                    return
    finally:
        interrupt.request()
        strand.stop(0 if sys.is_finalizing() else threading.TIMEOUT_MAX)

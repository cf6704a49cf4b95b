"""The job of a batch's worker, which solves a few entries on one core."""

import contextlib
import dataclasses
import time

import numpy as np

from mpma_jax.batch.entries import Entry, read_if_unread
from mpma_jax.batch.one import Answer, solve_entry
from mpma_jax.formats.reading import Split
from mpma_jax.messages import Channel, Stopped
from mpma_jax.run.options import Options
from mpma_jax.run.result import Progress
from mpma_jax.run.worker_resources import NeedsAllCores, WorkerResources
from mpma_jax.system.signals import Interrupt

CHUNK_SECONDS = 0.1  # of work in one job, so that passing it costs little


@dataclasses.dataclass(frozen=True)
class Hard:
    """The message that an entry needs the whole machine."""

    square: np.ndarray  # the best that the worker has found


@dataclasses.dataclass(frozen=True)
class Several:
    """The message that an entry's file holds several instances."""

    split: Split


Outcome = Answer | Hard | Several


def _attempt(
    channel: Channel, entry: Entry, options: Options, resources: WorkerResources
) -> Outcome:
    interrupt = Interrupt()

    def watch(_: Progress) -> None:
        try:
            channel.pause()
        except Stopped:
            interrupt.request()

    found = read_if_unread(entry, options)
    if not isinstance(found, Entry):
        return Several(found)
    try:
        return solve_entry(found, options, interrupt, watch, resources)
    except NeedsAllCores as need:
        return Hard(need.square)


def solve_chunk(
    channel: Channel,
    entries: list[Entry],
    options: Options,
    resources: WorkerResources,
    folder: str,
) -> None:
    """Sends an outcome for each entry. If they are slow, it leaves the rest to other workers."""
    deadline = time.monotonic() + 2 * CHUNK_SECONDS
    with contextlib.chdir(folder):  # Windows could not remove a folder that an idle worker is in.
        for entry in entries:
            channel.pause()
            channel.send(_attempt(channel, entry, options, resources))
            if time.monotonic() > deadline:
                return

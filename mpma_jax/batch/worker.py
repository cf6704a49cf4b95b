"""A worker's job: a few entries, on one core, in a child process."""

import enum
import os
import time

from mpma_jax.batch.entries import Entry, read_if_single
from mpma_jax.batch.one import Answer, solve_entry
from mpma_jax.exact.findings import Link, Stopped
from mpma_jax.run.options import Options
from mpma_jax.run.result import Progress
from mpma_jax.run.share import NeedsTheMachine, Share
from mpma_jax.system.signals import Interrupt

CHUNK_SECONDS = 0.1  # of work in one job, so that passing it costs little


class Returned(enum.Enum):
    """Why an entry comes back without an answer."""

    HARD = enum.auto()
    SEVERAL = enum.auto()  # Its file holds several instances.


def _attempt(link: Link, entry: Entry, options: Options, share: Share) -> Answer | Returned:
    interrupt = Interrupt()

    def watch(_: Progress) -> None:
        try:
            link.pause()
        except Stopped:
            interrupt.request()

    if (single := read_if_single(entry, options)) is None:
        return Returned.SEVERAL
    try:
        return solve_entry(single, options, interrupt, watch, share)
    except NeedsTheMachine:
        return Returned.HARD


def solve_chunk(
    link: Link, entries: list[Entry], options: Options, share: Share, folder: str
) -> None:
    """Sends an outcome for each entry. If they are slow, it leaves the rest to other workers."""
    os.chdir(folder)
    deadline = time.monotonic() + 2 * CHUNK_SECONDS
    for entry in entries:
        link.pause()
        link.send(_attempt(link, entry, options, share))
        if time.monotonic() > deadline:
            return

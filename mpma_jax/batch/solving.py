"""Solves entries side by side, and gives their answers in order.

Every entry goes to a worker first, which has one core. One that turns out hard comes back. When its
turn comes and the workers are idle, it starts again here, on the whole machine.
"""

import collections
import dataclasses
import itertools
import os
import threading
import time
from collections.abc import Callable, Generator, Iterator

from mpma_jax.batch.entries import Entry, read_if_single
from mpma_jax.batch.one import Answer, solve_entry
from mpma_jax.batch.refusal import Refusal
from mpma_jax.batch.worker import CHUNK_SECONDS, Returned
from mpma_jax.exact.findings import Ended, Failure
from mpma_jax.problem.instance import Instance
from mpma_jax.run.child import ChildStrand
from mpma_jax.run.options import Options
from mpma_jax.run.result import Progress
from mpma_jax.run.share import Share
from mpma_jax.run.strand import Job
from mpma_jax.system import machine
from mpma_jax.system.signals import Interrupt

_WORKER_BYTES = 700 << 20  # for JAX and an easy search
_LARGEST_CHUNK = 32
_CHUNKS_AHEAD = 16  # for each worker; so far may the others get past a slow entry
_POLL_SECONDS = 0.05
_PATIENCE_SECONDS = 0.5  # for a worker to give its best square after an interrupt


@dataclasses.dataclass(eq=False)
class _Slot:
    """An entry's place in the order."""

    entry: Entry
    is_taken: bool = False  # by a worker
    outcome: Answer | Returned | None = None


def _count_workers(options: Options) -> int:
    return max(1, min(options.cores, machine.usable_memory() // _WORKER_BYTES))


def _portable(entry: Entry) -> Entry:
    """Without a DataFrame's own objects, whose classes a worker may not know."""
    if not (isinstance(instance := entry.content, Instance) and instance.labels.frame):
        return entry
    labels = dataclasses.replace(instance.labels, frame=None)
    return entry._replace(content=dataclasses.replace(instance, labels=labels))


class _Workers:
    """Each has a chunk of slots. A child process is started only for a chunk."""

    def __init__(self, options: Options) -> None:
        self.count, self.chunk_size = _count_workers(options), 1
        has_accelerator = machine.has_accelerator()
        counts_cores = options.implementation == "cpu" or not has_accelerator
        devices = (options.devices if counts_cores else None) or machine.cpu_devices()
        memory = machine.usable_memory() // self.count
        self._options = options
        self._share = Share(memory, options.cores, devices, has_accelerator)
        self._busy: dict[ChildStrand, collections.deque[_Slot]] = {}
        self._news = threading.Event()

    @property
    def are_idle(self) -> bool:
        return not self._busy

    def hand_out(self, slots: Iterator[_Slot]) -> None:
        while len(self._busy) < self.count:
            if not (chunk := collections.deque(itertools.islice(slots, self.chunk_size))):
                return
            for slot in chunk:
                slot.is_taken = True
            entries = [_portable(slot.entry) for slot in chunk]
            arguments = entries, self._options, self._share, os.getcwd()
            job = Job("mpma_jax.batch.worker:solve_chunk", arguments)
            self._busy[ChildStrand(job, self._news.set)] = chunk

    def wait(self) -> None:
        self._news.wait(_POLL_SECONDS)

    def collect(self) -> None:
        """Puts what has come into its slots."""
        self._news.clear()
        for strand, chunk in list(self._busy.items()):
            for finding in strand.take():
                if isinstance(finding, Ended):
                    strand.stop(_PATIENCE_SECONDS)
                    for slot in self._busy.pop(strand):
                        slot.is_taken = False
                elif chunk:
                    self._record(chunk.popleft(), finding)

    def _record(self, slot: _Slot, finding: Answer | Returned | Failure) -> None:
        if isinstance(finding, Failure):
            finding = Answer(Refusal(slot.entry.name, f"failed: {finding.cause}"))
        slot.outcome = finding
        if isinstance(finding, Answer) and (seconds := finding.result.report["seconds"]):
            if isinstance(own := slot.entry.content, Instance):
                slot.outcome = finding._replace(
                    result=dataclasses.replace(finding.result, instance=own)
                )
            fitting = 1 + int(CHUNK_SECONDS / seconds)
            self.chunk_size = min(2 * self.chunk_size, fitting, _LARGEST_CHUNK)

    def stop(self) -> None:
        """What a worker has found by then is kept, unless it has to be killed."""
        for strand in self._busy:
            strand.ask_to_stop()
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while self._busy:
            strand, chunk = self._busy.popitem()
            strand.stop(max(0, deadline - time.monotonic()))
            for finding in strand.take():
                if isinstance(finding, Answer | Returned):
                    self._record(chunk.popleft(), finding)


class _Queue:
    """The slots that have no answer yet, in order, and the entries behind them."""

    def __init__(self, entries: Iterator[Entry], open_up: Callable[[Entry], Iterator[Entry]]):
        self.slots = collections.deque[_Slot]()
        self._entries, self._open_up = entries, open_up

    def fill(self, length: int) -> None:
        more = itertools.islice(self._entries, max(0, length - len(self.slots)))
        self.slots.extend(map(_Slot, more))

    def waiting(self) -> Iterator[_Slot]:
        return (slot for slot in self.slots if not slot.is_taken and slot.outcome is None)

    def behind(self, entry: Entry) -> "_Queue":
        """For the instances of a file that holds several."""
        return _Queue(self._open_up(entry), self._open_up)


def _answers(
    queue: _Queue, workers: _Workers, interrupt: Interrupt, solve_here: Callable[[Entry], Answer]
) -> Iterator[Answer]:
    while not interrupt.signal:
        workers.collect()
        queue.fill(_CHUNKS_AHEAD * workers.count * workers.chunk_size)
        if not queue.slots:
            return
        first = queue.slots[0]
        if first.outcome is not Returned.HARD:
            workers.hand_out(queue.waiting())
        if isinstance(first.outcome, Answer):
            queue.slots.popleft()
            yield first.outcome
        elif first.outcome is Returned.SEVERAL:
            queue.slots.popleft()
            yield from _answers(queue.behind(first.entry), workers, interrupt, solve_here)
            if interrupt.signal:
                return
        elif first.outcome is Returned.HARD and workers.are_idle:
            queue.slots.popleft()
            yield solve_here(first.entry)
        else:
            with interrupt.catching_ctrl_c():
                workers.wait()
    workers.stop()
    for slot in itertools.takewhile(lambda x: isinstance(x.outcome, Answer), queue.slots):
        assert isinstance(slot.outcome, Answer)
        yield slot.outcome


def solve_in_order(
    entries: Iterator[Entry],
    open_up: Callable[[Entry], Iterator[Entry]],
    options: Options,
    interrupt: Interrupt,
    progress: Callable[[Progress], object] | None = None,
) -> Generator[Answer, None, None]:
    """It reads only a little ahead. An interrupt ends it, after the answers that are ready.

    `open_up` gives the entries of an unread file.
    """

    def solve_here(entry: Entry) -> Answer:
        with interrupt.catching_ctrl_c():
            return solve_entry(entry, options, interrupt, progress)

    workers, first = _Workers(options), list(itertools.islice(entries, 2))
    entries = itertools.chain(first, entries)
    if workers.count == 1 or len(first) == 1:  # A worker would gain nothing.
        for entry in entries:
            single = read_if_single(entry, options)
            for each in [single] if single else open_up(entry):
                if interrupt.signal:
                    return
                yield solve_here(each)
        return
    try:
        yield from _answers(_Queue(entries, open_up), workers, interrupt, solve_here)
    finally:
        workers.stop()

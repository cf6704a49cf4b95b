"""Hands entries out to a batch's workers, and collects what they send back."""

import collections
import dataclasses
import itertools
import math
import os
import threading
import time
from collections.abc import Iterator

from mpma_jax.batch.entries import Entry, has_plain_reading
from mpma_jax.batch.no_square import NoSquare
from mpma_jax.batch.one import Answer
from mpma_jax.batch.worker import CHUNK_SECONDS, Hard, Outcome, Several
from mpma_jax.formats.reading import ReadingOptions
from mpma_jax.messages import Ended, Failure
from mpma_jax.problem.instance import Instance
from mpma_jax.run.executors import Job
from mpma_jax.run.options import Options
from mpma_jax.run.process_executor import ProcessExecutor
from mpma_jax.run.worker_resources import WorkerResources
from mpma_jax.system import machine

_WORKER_BYTES = 700 << 20  # for JAX and an easy search
_LARGEST_CHUNK = 32
_POLL_SECONDS = 0.05
# For a worker to give its best square after an interrupt. While JAX is tracing, that can take long.
_PATIENCE_SECONDS = 3.0


@dataclasses.dataclass(eq=False)
class Slot:
    """An entry's place in the order, with its outcome once there is one."""

    entry: Entry
    is_taken: bool = False  # by a worker
    outcome: Outcome | None = None
    answered_at: float = math.inf


def count_workers(options: Options) -> int:
    """Returns how many workers the cores and the memory allow."""
    return max(1, min(options.cores, machine.usable_memory() // _WORKER_BYTES))


def _portable_entry(entry: Entry) -> Entry:
    """Returns an entry without a DataFrame's own objects, whose classes a worker may not know."""
    instance = entry.content
    if not (isinstance(instance, Instance) and instance.labels.frame):
        return entry
    labels = dataclasses.replace(instance.labels, frame=None)
    return entry._replace(content=dataclasses.replace(instance, labels=labels))


def _portable_options(options: Options) -> Options:
    """Returns options that a worker can take. Those for reading go if they hold foreign objects."""
    if has_plain_reading(options):
        return options
    return dataclasses.replace(options, **vars(ReadingOptions()))


class Workers:
    """The workers of a batch.

    A subprocess is started only when there is a chunk of entries for it.
    """

    def __init__(self, options: Options) -> None:
        self.count = count_workers(options)
        self.chunk_size = 1
        self._options = _portable_options(options)
        self._resources = WorkerResources(
            memory=machine.usable_memory() // self.count,
            cores=options.cores,
            cpu_devices=options.cpu_devices or machine.cpu_devices(),
            has_accelerator=machine.has_accelerator(),
        )
        self._busy: dict[ProcessExecutor, collections.deque[Slot]] = {}
        self._news = threading.Event()

    @property
    def are_idle(self) -> bool:
        return not self._busy

    def hand_out(self, slots: Iterator[Slot]) -> None:
        while len(self._busy) < self.count:
            chunk = collections.deque(itertools.islice(slots, self.chunk_size))
            if not chunk:
                return
            for slot in chunk:
                slot.is_taken = True
            entries = [_portable_entry(slot.entry) for slot in chunk]
            arguments = entries, self._options, self._resources, os.getcwd()
            job = Job("mpma_jax.batch.worker:solve_chunk", arguments)
            self._busy[ProcessExecutor(job, self._news.set)] = chunk

    def wait(self) -> None:
        self._news.wait(_POLL_SECONDS)

    def collect(self) -> None:
        """Puts the outcomes that have come into their slots."""
        self._news.clear()
        for executor, chunk in list(self._busy.items()):
            for message in executor.take():
                if isinstance(message, Ended):
                    executor.stop(_PATIENCE_SECONDS)
                    for slot in self._busy.pop(executor):
                        slot.is_taken = False
                elif chunk:
                    self._record(chunk.popleft(), message)

    def _record(self, slot: Slot, message: Outcome | Failure) -> None:
        if isinstance(message, Failure):
            message = Answer(NoSquare(slot.entry.name, f"failed: {message.cause}"))
        slot.outcome = message
        if not isinstance(message, Answer):
            return
        slot.answered_at = time.monotonic()
        if isinstance(message.result, NoSquare):
            return
        # On Windows's coarse clock, a short run takes no time at all.
        seconds = max(message.result.report["seconds"], CHUNK_SECONDS / _LARGEST_CHUNK)
        fitting = 1 + int(CHUNK_SECONDS / seconds)
        self.chunk_size = min(2 * self.chunk_size, fitting, _LARGEST_CHUNK)
        if isinstance(slot.entry.content, Instance):  # It gets its own objects back.
            result = dataclasses.replace(message.result, instance=slot.entry.content)
            slot.outcome = message._replace(result=result)

    def stop(self) -> None:
        """Stops every worker. What one has found by then is kept, unless it has to be killed."""
        for executor in self._busy:
            executor.ask_to_stop()
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while self._busy:
            executor, chunk = self._busy.popitem()
            executor.stop(max(0, deadline - time.monotonic()))
            for message in executor.take():
                if isinstance(message, Answer | Hard | Several):
                    self._record(chunk.popleft(), message)

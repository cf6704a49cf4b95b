"""Solves entries side by side, and gives their answers in order.

Every entry goes to a worker first, which has one core. One that turns out hard comes back. When its
turn comes and the workers are idle, it starts again here, on the whole machine.

Answers that have to wait for their turn are meanwhile kept on disk.
"""

import collections
import itertools
import math
import time
from collections.abc import Callable, Generator, Iterator

import numpy as np

from mpma_jax.batch.entries import Entry, read_if_unread
from mpma_jax.batch.no_square import Unfinished
from mpma_jax.batch.one import Answer, solve_entry
from mpma_jax.batch.worker import Hard, Several
from mpma_jax.batch.workers import Slot, Workers
from mpma_jax.formats.reading import Split
from mpma_jax.run.options import Options
from mpma_jax.run.result import Progress, Result
from mpma_jax.system.signals import Interrupt

_CHUNKS_AHEAD = 16  # for each worker; so far may the others get past a slow entry
_KEEP_SECONDS = 0.25  # Most answers have their turn sooner, and are written only once.


class Batch:
    """Hands entries to the workers, and puts their answers back in order."""

    def __init__(
        self,
        options: Options,
        interrupt: Interrupt,
        open_up: Callable[[Entry, Split], Iterator[Entry]],
        keep: Callable[[list[Result]], object],
        progress: Callable[[Progress], object],
        warn: Callable[[str], object],
    ) -> None:
        """Takes callbacks to list a split file's entries, and to save the results that wait."""
        self._options = options
        self._interrupt = interrupt
        self._open_up = open_up
        self._keep = keep
        self._progress = progress
        self._warn = warn
        self._workers = Workers(options)
        self._kept_at = time.monotonic()
        # Slots that have not had their turn. Those of a file that has been opened up come first.
        self._queues: list[collections.deque[Slot]] = []

    def answers(self, entries: Iterator[Entry]) -> Generator[Answer, None, None]:
        """Yields the answers in order, until the entries end or an interrupt comes."""
        first = list(itertools.islice(entries, 2))
        entries = itertools.chain(first, entries)
        gains_nothing = self._workers.count == 1 or len(first) == 1
        # Another process could not be sure to see the same function, with the same constants.
        if gains_nothing or self._options.user_operators:
            yield from self._one_by_one(entries)
            return
        try:
            yield from self._side_by_side(entries)
        finally:
            self._workers.stop()

    def waiting(self, answered_before: float = math.inf) -> list[Result]:
        """Returns the results that come next, up to the last that was answered before that time."""
        slots = list(itertools.chain(*self._queues))
        while slots and slots[-1].answered_at >= answered_before:
            slots.pop()
        return [
            slot.outcome.result if isinstance(slot.outcome, Answer) else Unfinished(slot.entry.name)
            for slot in slots
        ]

    def out_of_turn(self) -> list[Answer]:
        """Returns the answers that an interrupt has left behind an unfinished instance."""
        outcomes = (slot.outcome for slot in itertools.chain(*self._queues))
        return [outcome for outcome in outcomes if isinstance(outcome, Answer)]

    def _keep_if_due(self) -> None:
        if time.monotonic() > self._kept_at + _KEEP_SECONDS:
            self._keep(self.waiting(time.monotonic() - _KEEP_SECONDS))
            self._kept_at = time.monotonic()

    def _solve_here(self, entry: Entry, interim: np.ndarray | None = None) -> Answer:
        def watch(now: Progress) -> None:
            self._keep_if_due()
            self._progress(now)

        with self._interrupt.catching_ctrl_c():
            return solve_entry(
                entry,
                self._options,
                self._interrupt,
                watch,
                interim=interim,
                warn_at_once=self._warn,
            )

    def _one_by_one(self, entries: Iterator[Entry]) -> Iterator[Answer]:
        for entry in entries:
            found = read_if_unread(entry, self._options)
            for each in [found] if isinstance(found, Entry) else self._open_up(entry, found):
                if self._interrupt.signal:
                    return
                yield self._solve_here(each)

    def _side_by_side(self, entries: Iterator[Entry]) -> Iterator[Answer]:
        workers = self._workers
        slots = collections.deque[Slot]()
        self._queues.insert(0, slots)
        while not self._interrupt.signal:
            workers.collect()
            room = _CHUNKS_AHEAD * workers.count * workers.chunk_size - len(slots)
            slots.extend(map(Slot, itertools.islice(entries, max(0, room))))
            if not slots:
                del self._queues[0]
                return
            if not isinstance(slots[0].outcome, Hard):
                workers.hand_out(x for x in slots if not x.is_taken and x.outcome is None)
            self._keep_if_due()
            yield from self._take_turn(slots)
        workers.stop()
        for slot in slots:
            if isinstance(slot.outcome, Hard):  # The run ends at once, with the worker's square.
                slot.outcome = self._solve_here(slot.entry, slot.outcome.square)
                slot.answered_at = time.monotonic()
        while slots and isinstance(answer := slots[0].outcome, Answer):
            slots.popleft()
            yield answer

    def _take_turn(self, slots: collections.deque[Slot]) -> Iterator[Answer]:
        """Deals with the first slot, or else waits a moment for the workers."""
        entry = slots[0].entry
        match slots[0].outcome:
            case Answer() as answer:
                slots.popleft()
                yield answer
            case Several(split):
                yield from self._side_by_side(self._open_up(entry, split))
                if not self._interrupt.signal:
                    slots.popleft()
            case Hard(square) if self._workers.are_idle:
                answer = self._solve_here(entry, square)
                slots.popleft()
                yield answer
            case _:
                with self._interrupt.catching_ctrl_c():
                    self._workers.wait()

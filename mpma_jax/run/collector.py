"""`--solutions`: different completions, from CaDiCaL and, where that is slow, from new searches."""

import hashlib
import math
import time
from collections.abc import Callable

import numpy as np

from mpma_jax.exact import jobs
from mpma_jax.exact.cover import Cover
from mpma_jax.exact.worker import Worker
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.legality import require_completions
from mpma_jax.run.search_thread import SearchThread

MOST_CANDIDATES = 50_000  # for CaDiCaL
_MOST_REMEMBERED = 1000  # of CaDiCaL's; after so many it needs no help, and memory stays flat
_MOST_REPEATS = 50  # searches in a row that find nothing new
_SILENT_SECONDS, _GLANCE_SECONDS = 1.5, 0.3


class Collector:
    """Checks, counts and delivers up to `limit` completions, each once."""

    def __init__(
        self, instance: Instance, limit: int, deliver: Callable[[np.ndarray], None], wake: jobs.Wake
    ) -> None:
        self._instance, self._limit = instance, limit or math.inf
        self._deliver, self._wake = deliver, wake
        self.count, self.is_all, self.failed = 0, False, False
        self.first: np.ndarray | None = None
        self._worker: Worker | None = None
        self._search: SearchThread | None = None
        self._seen: set[bytes] = set()
        self._from_sat = self._searches = self._repeats = 0
        self._has_surplus = False
        self._sat_news = self._news = time.monotonic()

    def start_sat(self, cover: Cover, seed: int) -> None:
        self._cover = cover
        self._worker = jobs.start_sat(cover, seed, self._limit, math.inf, self._wake)

    @property
    def has_sat(self) -> bool:
        return self._worker is not None

    @property
    def _may_search(self) -> bool:
        return self._from_sat < _MOST_REMEMBERED and self._repeats < _MOST_REPEATS

    @property
    def is_done(self) -> bool:
        if self.count < self._limit:
            return self.is_all or not (self.has_sat or self._may_search)
        # CaDiCaL may be about to show that there is no other.
        return not self.has_sat or time.monotonic() > self._news + _GLANCE_SECONDS

    def offer(self, grids: np.ndarray) -> None:
        """Takes [count, rows, columns] completions, which differ from one another."""
        digests = [
            hashlib.blake2b(grid, digest_size=16).digest() for grid in grids.astype(np.uint8)
        ]
        grids = grids[[digest not in self._seen for digest in digests]]
        if self._from_sat < _MOST_REMEMBERED:
            self._seen.update(digests)
        room = int(min(len(grids), self._limit - self.count))
        self._has_surplus |= room < len(grids)
        if room:
            require_completions(self._instance, grids[:room])
            self._deliver(grids[:room])
            self.first = grids[0] if self.first is None else self.first
            self.count, self._news, self._repeats = self.count + room, time.monotonic(), 0

    def take_findings(self) -> None:
        for finding in self._worker.drain() if self._worker else []:
            if isinstance(finding, list):
                self.offer(self._cover.squares(np.array(finding, int)))
                self._from_sat, self._sat_news = self._from_sat + len(finding), time.monotonic()
            elif finding:
                self.is_all = not self._has_surplus
            elif self._worker:
                self.failed, self._worker = self._worker.failed, None

    def keep_searching(self, model: SearchThread) -> None:
        """While CaDiCaL is silent, runs the `model` search again and again under new seeds."""
        if (search := self._search) and search.finished:
            self._search, self._repeats = None, self._repeats + 1
            if search.state.filled < self._instance.cells:
                self._repeats = _MOST_REPEATS
            elif self._may_search:
                self.offer(search.reduction.to_grid(search.state.best)[None])
        is_silent = not self.has_sat or time.monotonic() > self._sat_news + _SILENT_SECONDS
        if self._search is None and is_silent and self._may_search and not self.is_done:
            self._searches += 1
            self._search = model.reseeded(self._searches)
            self._search.start()

    def close(self) -> None:
        if self._worker:
            self._worker.kill()
        if self._search:
            self._search.stop(0)

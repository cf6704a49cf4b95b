"""Makes a block of children on the devices: crossover, then each phase of local search."""

import time
from collections.abc import Callable

import numpy as np

from mpma_jax.run import schedule
from mpma_jax.run.devices import Devices
from mpma_jax.run.layout import Layout
from mpma_jax.run.stopwatch import Stopwatch
from mpma_jax.search import generation as stages
from mpma_jax.search.belief import Recipe
from mpma_jax.search.offspring import Breeding
from mpma_jax.search.tables import Tables
from mpma_jax.search.tabu import TabuParams

_CHUNK_SECONDS = 0.2
_FIRST_CHUNK_STEPS = 256


class Nursery:
    """`pause` is called between chunks, and may raise in order to end the search."""

    def __init__(
        self,
        tables: Tables,
        layout: Layout,
        devices: Devices,
        stopwatch: Stopwatch,
        pause: Callable[[], None],
    ) -> None:
        self._settings = settings = layout.settings
        self._block, self._devices, self._stopwatch, self._pause = (
            layout.block,
            devices,
            stopwatch,
            pause,
        )
        self._phases = schedule.phases(settings, layout.num_open)
        self._seed, self._tables = devices.copy_to_all((np.uint32(settings.seed), tables))
        recipe: list = [np.float32(getattr(settings, name)) for name in Recipe._fields]
        numbers: list = [
            np.float32(settings.beta),
            np.int32(settings.walk_tries),
            np.int32(settings.sweeps),
        ]
        numbers += [Recipe(*recipe), np.float32(settings.spread)]
        self._breeding = devices.copy_to_all(Breeding(*numbers))
        self._messages = devices.copy_to_all(np.zeros(0, np.float32))
        if settings.crossover == "belief":
            neutral = (np.float32(settings.neutral_cavity), np.int32(settings.neutral_sweeps))
            self._messages = devices.program(stages.neutral_messages)(
                (self._tables, recipe[0], *neutral)
            )
        self._breed = devices.program(
            stages.breed,
            crossover=settings.crossover,
            polish=settings.walk_tries > 0,
            batched=devices.batched,
        )
        self._start = devices.program(stages.start)
        self._advance = {
            step: devices.program(stages.advance, step=step, batched=devices.batched)
            for step in stages.STEPS
        }
        self._chunk_steps = [_FIRST_CHUNK_STEPS] * len(self._phases)

    def make(
        self,
        generation: int,
        population: object,
        partners: np.ndarray,
        first: int,
        initial: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The legal children of the block of parents from `first`, and the tabu moves of each.

        `initial`, if given, takes the place of child 0 before its local search.
        """
        indices = np.arange(first, first + self._block, dtype=np.int32)
        rows = [np.full_like(indices, generation), indices, partners.take(indices, mode="clip")]
        with self._stopwatch.timing("crossover"):
            shared = (self._seed, self._tables, self._breeding, self._messages, population)
            children = self._devices.fetch(self._breed(shared, np.stack(rows, 1)))
        if initial is not None and first == 0:
            children = np.vstack([initial, children[1:]])
        moves = np.zeros(self._block, np.int64)
        for number in range(len(self._phases)):
            children, made = self._search(number, generation, indices, children)
            moves += made
        count = min(self._block, self._settings.pop - first)
        return children[:count], moves[:count]

    def _search(
        self, number: int, generation: int, indices: np.ndarray, children: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        phase, devices = self._phases[number], self._devices
        values: list = [np.int32(phase.empty_cost), np.int32(phase.conflict_cost)]
        values += [np.float32(self._settings.alpha), np.int32(phase.iterations)]
        where = np.array([generation, number, self._settings.pop], np.int32)
        self._pause()
        with self._stopwatch.timing("local_search"):
            states, keys = self._start((self._seed, self._tables, *where), (indices, children))
            while True:
                began, steps = time.perf_counter(), self._chunk_steps[number]
                shared = (self._tables, TabuParams(*values), np.int32(steps))
                states, progress, best = self._advance[phase.step](shared, (states, keys))
                running, moves = devices.fetch(progress).T
                if not running.any():
                    return devices.fetch(best), moves
                # The clock sizes the chunks, but a search is the same wherever it is cut.
                growth = min(8.0, _CHUNK_SECONDS / (time.perf_counter() - began))
                self._chunk_steps[number] = min(max(16, int(steps * growth)), phase.iterations)
                self._pause()

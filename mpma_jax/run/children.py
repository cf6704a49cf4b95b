"""Makes a block of children on the devices: crossover, then each phase of local search."""

import time
from collections.abc import Callable

import numpy as np

from mpma_jax.run import schedule
from mpma_jax.run.devices import Devices
from mpma_jax.run.layout import Layout
from mpma_jax.run.presets import BeliefRecipe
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
        self._block, self._devices = layout.block, devices
        self._stopwatch, self._pause = stopwatch, pause
        self._phases = schedule.phases(settings, layout.num_open)
        self._seed, self._tables = devices.copy_to_all((np.uint32(settings.seed), tables))
        self._neutral_messages = devices.program(stages.neutral_messages)
        self._breedings: dict[BeliefRecipe, tuple] = {}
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

    def _breeding(self, recipe: BeliefRecipe) -> tuple:
        """The numbers of the operators, and the starting messages, on the devices."""
        if recipe not in self._breedings:
            settings, messages = self._settings, np.zeros(0, np.float32)
            weights = Recipe._make((recipe.reward, recipe.noise, recipe.bias))
            numbers = Breeding._make(
                (settings.beta, settings.walk_tries, recipe.sweeps, weights, settings.spread)
            )
            if settings.crossover == "belief":
                messages = self._neutral_messages((self._tables, np.float32(recipe.reward)))
            self._breedings[recipe] = self._devices.copy_to_all((numbers, messages))
        return self._breedings[recipe]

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
            breeding = self._breeding(schedule.recipe(self._settings, generation))
            shared = (self._seed, self._tables, *breeding, population)
            children = self._devices.fetch(self._breed(shared, np.stack(rows, 1)))
        if initial is not None and first == 0:
            children = np.vstack([initial, children[1:]])
        moves = np.zeros(self._block, np.int64)
        for number in range(len(self._phases)):
            children, made = self.search(number, generation, indices, children)
            moves += made
        count = min(self._block, self._settings.pop - first)
        return children[:count], moves[:count]

    def search(
        self, number: int, generation: int, indices: np.ndarray, children: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Runs phase `number` on a whole block: the best of each search, and its moves."""
        phase, devices = self._phases[number], self._devices
        numbers = (phase.empty_cost, phase.conflict_cost, self._settings.alpha, phase.iterations)
        params = devices.copy_to_all(TabuParams._make(numbers))
        where = np.array([generation, number, self._settings.pop], np.int32)
        self._pause()
        with self._stopwatch.timing("local_search"):
            states, keys = self._start((self._seed, self._tables, *where), (indices, children))
            while True:
                began, steps = time.perf_counter(), self._chunk_steps[number]
                shared = (self._tables, params, np.int32(steps))
                states, progress, best = self._advance[phase.step](shared, (states, keys))
                running, moves = devices.fetch(progress).T
                if not running.any():
                    return devices.fetch(best), moves
                # The clock sizes the chunks, but a search is the same wherever it is cut.
                growth = min(8.0, _CHUNK_SECONDS / (time.perf_counter() - began))
                self._chunk_steps[number] = min(max(16, int(steps * growth)), phase.iterations)
                self._pause()

"""Makes a block of children on the devices: crossover, then each phase of local search."""

import functools
import itertools
import math
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from mpma_jax.engine.compiling.devices import Devices
from mpma_jax.engine.generations.hooks import Hooks
from mpma_jax.engine.generations.layout import Layout
from mpma_jax.engine.generations.stopwatch import Stopwatch
from mpma_jax.search import stages
from mpma_jax.search.algorithm import NO_CROSSOVER
from mpma_jax.search.config import Config
from mpma_jax.search.operators import Operators
from mpma_jax.search.schedule import Plan
from mpma_jax.search.stages import GenerationKey

_CHUNK_SECONDS = 0.2
_CHUNK_STEPS = 256  # for the array form; the CPU forms start here, and follow the clock
_CHUNKS_PER_INTERIM = 4
_LEAST_STEP_SECONDS = 6e-5  # About twice a GPU's cost of launching a step's kernels.


class BlockTooWide(Exception):
    """The signal that an accelerator's block would take too long, and a narrower one would not."""

    def __init__(self, width: int) -> None:
        self.width = width  # children on each device that would do


class ChildMaker:
    """Makes a generation's children, a block at a time: the crossover, and then the local search.

    The array form gets its counts as constants, so that no loop on a GPU waits for the host.
    """

    def __init__(
        self,
        operators: Operators,
        config: Config,
        layout: Layout,
        devices: Devices,
        stopwatch: Stopwatch,
        hooks: Hooks,
    ) -> None:
        self._operators = operators
        self._config = config
        self._devices = devices
        self._block = layout.block
        self._has_cpu_forms = layout.backend.cpu_forms
        self._may_narrow = devices.platform != "cpu" and layout.backend.widest_block is None
        self._stopwatch = stopwatch
        self._hooks = hooks
        algorithm = layout.settings.algorithm
        self._crossover = algorithm.crossover
        self.phases = algorithm.local_search.phases(config, layout.num_open)
        self._rules = [devices.copy_to_all(phase.rules) for phase in self.phases]
        self._chunk_steps = [_CHUNK_STEPS] * len(self.phases)
        self._program = functools.cache(devices.program)
        self._breeding = functools.lru_cache(8)(self._prepare_breeding)

    def _counted(self, stage: Callable, split: tuple, counts: dict, **statics: Any) -> Callable:
        if not self._has_cpu_forms:
            return self._program(stage, split, **statics, **counts)
        traced = {name: np.int32(count) for name, count in counts.items()}
        return functools.partial(self._program(stage, split, **statics), **traced)

    def _prepare_breeding(self, recipe: int, crosses: bool) -> Callable:
        """Returns `stages.breed`, with a recipe's numbers and starting messages on the devices."""
        config = self._config
        crossover = self._crossover if crosses else NO_CROSSOVER
        numbers = self._devices.copy_to_all(stages.crossover_numbers(config, crossover, recipe))
        prepared = None
        if crossover.prepare:
            prepare = self._program(stages.prepare_breeding, crossover=crossover)
            prepared = prepare(operators=self._operators, numbers=numbers)
        breed = self._counted(
            stages.breed,
            ("indices", "partners"),
            {"sweeps": stages.sweeps_of(config, crossover)[recipe]},
            **stages.crossover_constants(config, crossover),
        )
        return functools.partial(
            breed, operators=self._operators, numbers=numbers, prepared=prepared
        )

    def make(
        self,
        generation_key: GenerationKey,
        plan: Plan,
        parents: jax.Array | np.ndarray,
        partners: np.ndarray,
        first: int,
        initial: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the legal children of the block that starts at parent `first`, and their moves.

        `initial`, if given, takes the place of child 0 before its local search.
        """
        indices = np.arange(first, first + self._block, dtype=np.int32)
        with self._stopwatch.timing("crossover"):
            breed = self._breeding(plan.recipe, plan.crosses)
            partners = partners.take(indices, mode="clip")
            children = breed(
                generation_key=generation_key, parents=parents, indices=indices, partners=partners
            )
            if initial is not None and first == 0:
                children = np.vstack([initial, self._devices.fetch(children)[1:]])
        moves = np.zeros(self._block, np.int64)
        for number in range(len(self.phases)):
            children, made = self.search(number, generation_key, indices, children)
            moves += made
        count = min(self._block, self._config.pop - first)
        return self._devices.fetch(children)[:count], moves[:count]

    def search(
        self, number: int, generation_key: GenerationKey, indices: np.ndarray, children: Any
    ) -> tuple[jax.Array, np.ndarray]:
        """Runs phase `number` on a block, and returns each search's best and its moves."""
        method, rules, _, purpose = self.phases[number]
        operators = self._operators
        self._hooks.pause()
        with self._stopwatch.timing("crossover" if method.ends_breeding else "local_search"):
            searches = self._program(stages.start, ("indices", "children"), method=method)(
                operators=operators,
                generation_key=generation_key,
                purpose=np.int32(purpose),
                size=np.int32(self._config.pop),
                indices=indices,
                children=children,
            )
            for chunk in itertools.count(1):
                began = time.perf_counter()
                steps = self._chunk_steps[number]
                advance = self._counted(
                    stages.advance, ("searches",), {"steps": steps}, method=method
                )
                searches, outcome = advance(
                    operators=operators, rules=self._rules[number], searches=searches
                )
                running, moves = self._devices.fetch((outcome.running, outcome.moves))
                if not running.any():
                    break
                if chunk == 2 and self._may_narrow:  # The first chunk may have compiled.
                    self._check_pace((time.perf_counter() - began) / steps, rules.iterations)
                if (
                    self._has_cpu_forms
                ):  # The clock sizes the chunks; a search is the same wherever cut.
                    growth = min(8.0, _CHUNK_SECONDS / (time.perf_counter() - began))
                    self._chunk_steps[number] = min(max(16, int(steps * growth)), rules.iterations)
                if chunk % _CHUNKS_PER_INTERIM == 0:
                    self._send_interim(outcome.best)
                self._hooks.pause()
        return outcome.best, moves

    def _check_pace(self, step_seconds: float, steps: int) -> None:
        """Raises `BlockTooWide` if the block will outlast its time, and narrowing it would help."""
        excess = step_seconds * steps / max(self._hooks.block_seconds, 1.0)
        excess = min(excess, step_seconds / _LEAST_STEP_SECONDS)
        # A power of two, so that the next job is likely to find its programs in the cache.
        halvings = self._devices.largest(math.ceil(math.log2(max(excess, 1))))
        width = self._block // self._devices.count
        if halvings and width > 1:
            raise BlockTooWide(-(-width >> halvings))

    def _send_interim(self, unfinished: jax.Array) -> None:
        legalise = self._program(stages.legalise, ("children",))
        legal = self._devices.fetch(legalise(operators=self._operators, children=unfinished))
        self._hooks.interim(legal[np.count_nonzero(legal, axis=1).argmax()])

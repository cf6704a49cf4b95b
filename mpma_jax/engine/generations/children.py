"""Makes a block of children on the devices: crossover, then each phase of local search."""

import functools
import itertools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from mpma_jax.engine.generations.calls import Calls, Generation
from mpma_jax.engine.generations.hooks import Hooks
from mpma_jax.engine.generations.layout import Layout
from mpma_jax.engine.generations.stopwatch import Stopwatch
from mpma_jax.search import stages
from mpma_jax.search.phases import phases_of
from mpma_jax.search.schedule import Plan

_CHUNK_SECONDS = 0.2
_CHUNK_STEPS = 256  # for the array form; the CPU forms start here, and follow the clock
_CHUNKS_PER_INTERIM = 4
_LEAST_STEP_SECONDS = 6e-5  # About twice a GPU's cost of launching a step's kernels.


class BlockTooWide(Exception):
    """The signal that an accelerator's block would take too long, and a narrower one would not."""

    def __init__(self, width: int) -> None:
        self.width = width  # children on each device that would do


class Block(NamedTuple):
    """Some children of one generation."""

    children: np.ndarray  # [B, V] legal individuals
    starts: np.ndarray  # [B, V] the same before their local search; [0, V] without a learner
    moves: np.ndarray  # [B]


class ChildMaker:
    """Makes a generation's children, a block at a time: the crossover, then the local search."""

    def __init__(self, calls: Calls, layout: Layout, stopwatch: Stopwatch, hooks: Hooks) -> None:
        self._calls = calls
        self._devices = devices = calls.devices
        self._size = layout.settings.pop
        self._block = layout.block
        self._has_cpu_forms = layout.backend.cpu_forms
        self._may_narrow = devices.platform != "cpu" and layout.backend.widest_block is None
        self._stopwatch = stopwatch
        self._hooks = hooks
        self.phases = phases_of(calls.config, layout.num_open)
        self._rules = [devices.copy_to_all(phase.rules) for phase in self.phases]
        self._chunk_steps = [_CHUNK_STEPS] * len(self.phases)

    def make(
        self,
        generation: Generation,
        plan: Plan,
        partners: np.ndarray,
        first: int,
        initial: np.ndarray | None,
    ) -> Block:
        """Returns the block that starts at parent `first`.

        `initial`, if given, takes the place of child 0 before its local search.
        """
        fetch = self._devices.fetch
        indices = np.arange(first, first + self._block, dtype=np.int32)
        with self._stopwatch.timing("crossover"):
            breed = self._calls.breeding(generation, plan.restarts, plan.crosses)
            children = breed(indices=indices, partners=partners.take(indices, mode="clip"))
            if initial is not None and first == 0:
                children = np.vstack([initial, fetch(children)[1:]])
        starts = children
        moves = np.zeros(self._block, np.int64)
        for number in range(len(self.phases)):
            children, made = self.search(number, generation, indices, children)
            moves += made
        count = min(self._block, self._size - first)
        children = fetch(children)[:count]
        starts = fetch(starts)[:count] if self._calls.algorithm.learner else children[:0]
        return Block(children, starts, moves[:count])

    def search(
        self, number: int, generation: Generation, indices: np.ndarray, children: Any
    ) -> tuple[jax.Array, np.ndarray]:
        """Runs phase `number` on a block, and returns each search's best and its moves."""
        phase = self.phases[number]
        calls = self._calls
        split = "indices", "children"
        block = {"size": np.int32(self._size), "indices": indices, "children": children}
        self._hooks.pause()
        with self._stopwatch.timing("crossover" if phase.method.ends_breeding else "local_search"):
            if phase.is_users:
                improve = calls.stage(
                    stages.improve, calls.algorithm.local_search, generation, *split
                )
                best, moves = improve(**block)
                return best, self._devices.fetch(moves)
            start = calls.program(stages.start, *split, method=phase.method)
            searches = start(
                generation_key=generation.key, purpose=np.int32(phase.purpose), **block
            )
            return self._finish(number, searches)

    def _advancing(self, number: int, steps: int) -> Callable:
        """Returns a phase's program. The array form gets its steps as a constant, for a GPU."""
        program = functools.partial(
            self._calls.program, stages.advance, "searches", method=self.phases[number].method
        )
        if self._has_cpu_forms:
            return functools.partial(program(), steps=np.int32(steps))
        return program(steps=steps)

    def _finish(self, number: int, searches: stages.Searches) -> tuple[jax.Array, np.ndarray]:
        """Takes the searches of a phase to their end, and looks at the clock between chunks."""
        iterations = self.phases[number].rules.iterations
        for chunk in itertools.count(1):
            began = time.perf_counter()
            steps = self._chunk_steps[number]
            advance = self._advancing(number, steps)
            searches, outcome = advance(rules=self._rules[number], searches=searches)
            running, moves = self._devices.fetch((outcome.running, outcome.moves))
            if not running.any():
                break
            if chunk == 2 and self._may_narrow:  # The first chunk may have compiled.
                self._check_pace((time.perf_counter() - began) / steps, iterations)
            if self._has_cpu_forms:  # A search is the same wherever it is cut.
                growth = min(8.0, _CHUNK_SECONDS / (time.perf_counter() - began))
                self._chunk_steps[number] = min(max(16, int(steps * growth)), iterations)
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
        legalise = self._calls.program(stages.legalise, "children")
        legal = self._devices.fetch(legalise(children=unfinished))
        self._hooks.interim(legal[np.count_nonzero(legal, axis=1).argmax()])

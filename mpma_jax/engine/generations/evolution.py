"""Runs the generation loop on the host. It does what `search.generation.step` does, in blocks."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from mpma_jax.engine.compiling.compilation import CompileError
from mpma_jax.engine.compiling.devices import Devices, Precompiler
from mpma_jax.engine.compiling.implementations import load_operators
from mpma_jax.engine.generations import statistics
from mpma_jax.engine.generations.calls import Calls, Generation
from mpma_jax.engine.generations.children import BlockTooWide, ChildMaker
from mpma_jax.engine.generations.hooks import Hooks
from mpma_jax.engine.generations.layout import Layout
from mpma_jax.engine.generations.problems import build_config
from mpma_jax.engine.generations.selection import Selector
from mpma_jax.engine.generations.state import Improvement, Limits, SearchState
from mpma_jax.engine.generations.stopwatch import Stopwatch
from mpma_jax.problem.reduction import Reduction
from mpma_jax.search import built_in, schedule, stages
from mpma_jax.search.matching import RANDOM_PARTNER
from mpma_jax.search.stages import GenerationKey
from mpma_jax.system import machine


class Evolution:
    """Advances a `SearchState`.

    Children count in the order of their parents, one at a time. So the best square, and the child
    at which a limit is met, are the same for any blocks and any devices.
    """

    def __init__(
        self,
        reduction: Reduction,
        layout: Layout,
        devices: Devices,
        hooks: Hooks,
        initial: np.ndarray | None = None,
    ) -> None:
        self.layout = layout
        self.stopwatch = Stopwatch(lambda: devices.compile_seconds)
        self._reduction = reduction
        self._devices = devices
        self._hooks = hooks
        self._initial = initial
        self._config = build_config(layout.settings)
        # The words of `jax.random.key(seed)`.
        self._key = devices.copy_to_all(np.array([0, layout.settings.seed], np.uint32))

    def run(self, state: SearchState, limits: Limits) -> Iterator[SearchState]:
        """Yields the state after each block and each population update, until a limit is met."""
        try:
            self._load()
            self._clock_offset = state.seconds - self._time_without_compiling()
            while not limits.reached(state):
                state = self._with_memory(state)
                if len(state.children) < len(state.population):
                    for state in self._breed(state, limits):  # noqa: B020
                        yield state
                else:
                    state = self._select(self._learn(state))
                    self._check_moves(state, limits)
                    yield state
        except BlockTooWide as too_wide:
            self.layout = self.layout.with_backend(widest_block=too_wide.width)
            yield from self.run(state, limits)
        except CompileError as error:
            if not self.layout.backend.cpu_forms:
                raise
            cause = str(error).partition("\n")[0][:200]
            self._hooks.warn(
                f"the CPU's tuned operators do not work with this JAX ({cause}); "
                "going on with the array form, which is slower on a CPU"
            )
            self.layout = self.layout.with_backend(cpu_forms=False)
            yield from self.run(state, limits)

    def _load(self) -> None:
        layout = self.layout
        devices = self._devices
        layout.require_memory(machine.usable_memory())
        self._calls = Calls(load_operators(self._reduction, layout, devices), self._config, devices)
        self._child_maker = ChildMaker(self._calls, layout, self.stopwatch, self._hooks)
        self._selector = Selector(self._calls, layout, self._hooks.pause)

    def _time_without_compiling(self) -> float:
        return time.perf_counter() - self._devices.compile_seconds

    def seconds(self) -> float:
        """Returns the seconds of search so far, over all parts of a resumed run."""
        return self._time_without_compiling() + self._clock_offset

    def _compile_ahead(self, call_programs: Callable[[Calls], object]) -> None:
        """Arranges that if a program is new, those that `call_programs` uses compile beside it."""
        devices = self._devices
        # A GPU's compiler times its kernels, and a cluster's programs must come in one order.
        if devices.platform == "cpu" and devices.processes == 1:
            devices.look_ahead = lambda: call_programs(
                Calls(self._calls.operators, self._config, Precompiler(devices))
            )

    def _precompile_breeding(self, state: SearchState, calls: Calls) -> None:
        child_maker = ChildMaker(calls, self.layout, Stopwatch(lambda: 0.0), Hooks())
        generation = Generation(self._generation_key(state), state.population, state.memory)
        indices = np.arange(self.layout.block, dtype=np.int32)
        children = np.zeros((len(indices), self.layout.sizes.width), np.uint8)
        # The local search takes longest to compile, so it starts first.
        child_maker.search(0, generation, indices, children)
        child_maker.make(generation, self._plan(state), state.partners, 0, None)

    def _precompile_selection(self, state: SearchState, pool: np.ndarray, calls: Calls) -> None:
        selector = Selector(calls, self.layout, lambda: None)
        selector.spaced_survivors(self._generation_key(state), pool, state.tested, 0.0)

    def _generation_key(self, state: SearchState) -> GenerationKey:
        return GenerationKey(self._key, np.int32(state.generation))

    def _generation(self, state: SearchState) -> Generation:
        offers = self._devices.copy_to_all((state.population, state.memory))
        return Generation(self._generation_key(state), *offers)

    def _plan(self, state: SearchState) -> schedule.Plan:
        return schedule.plan(self._config, self.layout.num_open, state.generation)

    def _with_memory(self, state: SearchState) -> SearchState:
        """Returns the state with the user's first memory, if that is still to be made."""
        if state.memory is not None or not (maker := self._calls.algorithm.memory):
            return state
        with self.stopwatch.timing("update"):
            memory = self._calls.stage(stages.first_memory, maker, self._generation(state))()
            return dataclasses.replace(state, memory=self._devices.fetch(memory))

    def _match(self, state: SearchState, plan: schedule.Plan) -> SearchState:
        """Returns the state with this generation's first and second parents."""
        parents, tested = plan.parents(state.population, state.best, state.tested)
        state = dataclasses.replace(state, population=parents)
        partners = np.full(len(parents), RANDOM_PARTNER, np.int32)
        if not (plan.restarts or self._calls.algorithm.matching is built_in.RANDOM_MATCHING):
            with self.stopwatch.timing("matching"):
                partners, tested = self._selector.partners(self._generation(state), tested)
        return dataclasses.replace(state, partners=partners, tested=tested)

    def _breed(self, state: SearchState, limits: Limits) -> Iterator[SearchState]:
        plan = self._plan(state)
        if not len(state.children):
            state = self._match(state, plan)
        self._compile_ahead(functools.partial(self._precompile_breeding, state))
        generation = self._generation(state)
        initial = self._initial if state.generation == 0 else None
        children = np.empty_like(state.population)
        children[: len(state.children)] = state.children
        starts = np.empty_like(children if self._calls.algorithm.learner else children[:0])
        starts[: len(state.starts)] = state.starts
        while (first := len(state.children)) < len(children) and not limits.reached(state):
            self._hooks.pause()
            block, block_starts, moves = self._child_maker.make(
                generation, plan, state.partners, first, initial
            )
            scores = self._reduction.instance.given + np.count_nonzero(block, axis=1)
            totals = state.moves + np.cumsum(moves)
            count = min([len(block), *(np.flatnonzero(limits.met_by(scores, totals)) + 1)])
            children[first : first + count] = block[:count]
            starts[first : first + count] = block_starts[:count]
            state = dataclasses.replace(
                state,
                children=children[: first + count],
                starts=starts[: first + count],
                moves=int(totals[count - 1]),
                seconds=self.seconds(),
            )
            winner = int(scores[:count].argmax())
            if scores[winner] > state.filled:
                news = Improvement(
                    int(scores[winner]),
                    state.generation + 1,
                    int(totals[winner]),
                    self._hooks.clock(),
                    state.seconds,
                )
                state = dataclasses.replace(
                    state, best=block[winner], history=(*state.history, news)
                )
            yield state

    def _learn(self, state: SearchState) -> SearchState:
        """Returns the state with the memory that the user's learner makes of this generation."""
        if not (learner := self._calls.algorithm.learner):
            return state
        with self.stopwatch.timing("update"):
            generation = self._generation(state)
            memory = self._calls.stage(stages.learn, learner, generation)(
                memory=generation.memory,
                partners=state.partners,
                starts=state.starts,
                children=state.children,
            )
            return dataclasses.replace(state, memory=self._devices.fetch(memory))

    def _survivors(self, state: SearchState) -> tuple[np.ndarray, np.ndarray]:
        """Returns the next population, and its memory of tested pairs."""
        plan = self._plan(state)
        pool = np.concatenate([state.population, state.children])
        replacement = self._calls.algorithm.replacement
        if plan.restarts or replacement is built_in.SPACED:
            self._compile_ahead(functools.partial(self._precompile_selection, state, pool))
            key = self._generation_key(state)
            return self._selector.spaced_survivors(key, pool, state.tested, plan.spacing)
        replace = self._calls.stage(stages.replace, replacement, self._generation(state))
        return self._devices.fetch(replace(pool=pool, partners=state.partners, tested=state.tested))

    def _check_moves(self, state: SearchState, limits: Limits) -> None:
        """Warns of a user's local search whose count may never reach the limit."""
        is_counted = self._calls.algorithm.local_search and self._config.local_search.counts_moves
        if is_counted and math.isfinite(limits.moves) and (state.generation, state.moves) == (1, 0):
            self._hooks.warn(
                f"--moves may never end the run, because {self._config.local_search} has counted "
                "no move in a whole generation"
            )

    def _select(self, state: SearchState) -> SearchState:
        with self.stopwatch.timing("update"):
            population, tested = self._survivors(state)
        individuals = population[:, : self.layout.num_open]
        latest = statistics.Statistics(
            generation=state.generation + 1,
            seconds=self.seconds(),
            best=state.filled,
            mean=self._reduction.instance.given
            + int(np.count_nonzero(individuals)) / len(individuals),
            diversity=statistics.diversity(individuals),
        )
        return dataclasses.replace(
            state,
            generation=latest.generation,
            seconds=latest.seconds,
            statistics=statistics.extended(state.statistics, latest),
            population=population,
            tested=tested,
            children=population[:0],
            starts=population[:0],
        )

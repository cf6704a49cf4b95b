"""Runs the generation loop on the host. It does what `search.generation.step` does, in blocks."""

import dataclasses
import functools
import time
from collections.abc import Callable, Iterator

import numpy as np

from mpma_jax.engine.compiling.compilation import CompileError
from mpma_jax.engine.compiling.devices import Devices, Precompiler
from mpma_jax.engine.compiling.implementations import load_operators
from mpma_jax.engine.generations import statistics
from mpma_jax.engine.generations.children import BlockTooWide, ChildMaker
from mpma_jax.engine.generations.hooks import Hooks
from mpma_jax.engine.generations.layout import Layout
from mpma_jax.engine.generations.problems import build_config
from mpma_jax.engine.generations.selection import Selector
from mpma_jax.engine.generations.state import Improvement, Limits, SearchState
from mpma_jax.engine.generations.stopwatch import Stopwatch
from mpma_jax.problem.reduction import Reduction
from mpma_jax.search import schedule
from mpma_jax.search.stages import RANDOM_PARTNER, GenerationKey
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
                if len(state.children) < len(state.population):
                    for state in self._breed(state, limits):  # noqa: B020
                        yield state
                else:
                    state = self._select(state)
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
        hooks = self._hooks
        layout.require_memory(machine.usable_memory())
        operators = load_operators(self._reduction, layout, devices)
        self._child_maker = ChildMaker(
            operators, self._config, layout, devices, self.stopwatch, hooks
        )
        self._selector = Selector(operators, layout, devices, hooks.pause)
        self._operators = operators

    def _time_without_compiling(self) -> float:
        return time.perf_counter() - self._devices.compile_seconds

    def seconds(self) -> float:
        """Returns the seconds of search so far, over all parts of a resumed run."""
        return self._time_without_compiling() + self._clock_offset

    def _compile_ahead(self, call_programs: Callable[[Precompiler], object]) -> None:
        """Arranges that if a program is new, those that `call_programs` uses compile beside it."""
        devices = self._devices
        # A GPU's compiler times its kernels, and a cluster's programs must come in one order.
        if devices.platform == "cpu" and devices.processes == 1:
            devices.look_ahead = lambda: call_programs(Precompiler(devices))

    def _precompile_breeding(self, state: SearchState, devices: Precompiler) -> None:
        idle = Stopwatch(lambda: 0.0), Hooks()
        child_maker = ChildMaker(self._operators, self._config, self.layout, devices, *idle)
        generation_key = self._generation_key(state)
        indices = np.arange(self.layout.block, dtype=np.int32)
        children = np.zeros((len(indices), self.layout.sizes.width), np.uint8)
        # The local search takes longest to compile, so it starts first.
        child_maker.search(0, generation_key, indices, children)
        child_maker.make(
            generation_key, self._plan(state), state.population, state.partners, 0, None
        )

    def _precompile_selection(
        self, state: SearchState, pool: np.ndarray, devices: Precompiler
    ) -> None:
        selector = Selector(self._operators, self.layout, devices, lambda: None)
        selector.survivors(self._generation_key(state), pool, state.tested, 0.0)

    def _generation_key(self, state: SearchState) -> GenerationKey:
        return GenerationKey(self._key, np.int32(state.generation))

    def _plan(self, state: SearchState) -> schedule.Plan:
        return schedule.plan(self._config, self.layout.num_open, state.generation)

    def _match(self, state: SearchState, plan: schedule.Plan) -> SearchState:
        """Returns the state with this generation's first and second parents."""
        parents, tested = plan.parents(state.population, state.best, state.tested)
        partners = np.full(len(parents), RANDOM_PARTNER, np.int32)
        if state.settings.algorithm.matching.apply and not plan.restarts:
            with self.stopwatch.timing("matching"):
                partners, tested = self._selector.partners(
                    self._generation_key(state), parents, tested
                )
        return dataclasses.replace(state, population=parents, partners=partners, tested=tested)

    def _breed(self, state: SearchState, limits: Limits) -> Iterator[SearchState]:
        plan = self._plan(state)
        if not len(state.children):
            state = self._match(state, plan)
        self._compile_ahead(functools.partial(self._precompile_breeding, state))
        parents = self._devices.copy_to_all(state.population)
        initial = self._initial if state.generation == 0 else None
        children = np.empty_like(state.population)
        children[: len(state.children)] = state.children
        while (first := len(state.children)) < len(children) and not limits.reached(state):
            self._hooks.pause()
            block, moves = self._child_maker.make(
                self._generation_key(state), plan, parents, state.partners, first, initial
            )
            scores = self._reduction.instance.given + np.count_nonzero(block, axis=1)
            totals = state.moves + np.cumsum(moves)
            count = min([len(block), *(np.flatnonzero(limits.met_by(scores, totals)) + 1)])
            children[first : first + count] = block[:count]
            state = dataclasses.replace(
                state,
                children=children[: first + count],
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

    def _select(self, state: SearchState) -> SearchState:
        spacing = self._plan(state).spacing
        pool = np.concatenate([state.population, state.children])
        self._compile_ahead(functools.partial(self._precompile_selection, state, pool))
        with self.stopwatch.timing("update"):
            population, tested = self._selector.survivors(
                self._generation_key(state), pool, state.tested, spacing
            )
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
        )

"""The generation loop: Algorithm 2 of the paper, for every preset."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from mpma_jax.problem.reduction import Reduction
from mpma_jax.run import schedule
from mpma_jax.run.children import Nursery
from mpma_jax.run.devices import Devices
from mpma_jax.run.layout import Layout
from mpma_jax.run.selection import Selector, forget_replaced
from mpma_jax.run.state import Improvement, Limits, SearchState
from mpma_jax.run.stopwatch import Stopwatch
from mpma_jax.run.tables import build_tables
from mpma_jax.search.offspring import RANDOM_PARTNER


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
        *,
        initial: np.ndarray | None = None,
        clock: Callable[[], float] = lambda: 0.0,
        pause: Callable[[], None] = lambda: None,
    ) -> None:
        """`clock` dates the improvements. `pause` runs between chunks, and may raise to stop."""
        self.stopwatch = Stopwatch(lambda: devices.compile_seconds)
        self._given, self._layout, self._devices = reduction.instance.given, layout, devices
        self._initial, self._clock, self._pause = initial, clock, pause
        self._nursery = Nursery(build_tables(reduction), layout, devices, self.stopwatch, pause)
        self._selector = Selector(layout, devices, pause)

    def run(self, state: SearchState, limits: Limits) -> Iterator[SearchState]:
        """Yields the state after each block and each population update, until a limit is met."""
        while not limits.reached(state):
            if len(state.children) < len(state.population):
                for state in self._breed(state, limits):  # noqa: B020
                    yield state
            else:
                state = self._select(state)
                yield state

    def _match(self, state: SearchState) -> SearchState:
        settings = self._layout.settings
        partners, tested = np.full(settings.pop, RANDOM_PARTNER, np.int32), state.tested
        if schedule.restarts(settings, state.generation):
            state = dataclasses.replace(state, population=np.zeros_like(state.population))
        elif settings.matching == "nearest":
            with self.stopwatch.timing("matching"):
                partners, tested = self._selector.nearest(
                    state.generation, state.population, tested
                )
        return dataclasses.replace(state, partners=partners, tested=tested)

    def _breed(self, state: SearchState, limits: Limits) -> Iterator[SearchState]:
        if not len(state.children):
            state = self._match(state)
        parents = self._devices.copy_to_all(state.population)
        initial = self._initial if state.generation == 0 else None
        children = np.empty_like(state.population)
        children[: len(state.children)] = state.children
        while (first := len(state.children)) < len(children) and not limits.reached(state):
            self._pause()
            block, moves = self._nursery.make(
                state.generation, parents, state.partners, first, initial
            )
            scores = self._given + np.count_nonzero(block, axis=1)
            totals = state.moves + np.cumsum(moves)
            count = min([len(block), *(np.flatnonzero(limits.met_by(scores, totals)) + 1)])
            children[first : first + count] = block[:count]
            state = dataclasses.replace(
                state, children=children[: first + count], moves=int(totals[count - 1])
            )
            winner = int(scores[:count].argmax())
            if scores[winner] > state.filled:
                news = Improvement(
                    int(scores[winner]), state.generation + 1, int(totals[winner]), self._clock()
                )
                state = dataclasses.replace(
                    state, best=block[winner], history=(*state.history, news)
                )
            yield state

    def _select(self, state: SearchState) -> SearchState:
        spacing = schedule.spacing(self._layout.settings, self._layout.num_open, state.generation)
        with self.stopwatch.timing("update"):
            places = self._selector.survivors(
                state.generation, state.population, state.children, spacing
            )
            replaced = places >= len(places)
            population = state.population.copy()
            population[replaced] = state.children[places[replaced] - len(places)]
            tested = forget_replaced(state.tested, replaced)
        return dataclasses.replace(
            state,
            generation=state.generation + 1,
            population=population,
            tested=tested,
            children=population[:0],
        )

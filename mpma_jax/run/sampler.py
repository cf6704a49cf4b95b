"""Draws independent completions, in the fairest of three ways that is in reach.

    exact    All completions are listed, and each draw picks one.
    chain    Chains have passed the test of mixing.
    unfair   Each draw is a solve under a seed of its own.

Every budget is a count, and no default follows the devices. So the draws depend on the seed alone.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mpma_jax.engine.generations.state import Limits
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.exact.sat import list_completions
from mpma_jax.messages import Channel, Completions, Draws, NoMore, Note
from mpma_jax.problem.reduction import Reduction
from mpma_jax.run.options import Options
from mpma_jax.run.search import search_afresh

if TYPE_CHECKING:
    from mpma_jax.sampling.mixing import Tuning
    from mpma_jax.sampling.runner import Runner

UNFAIR = (
    "the completions are too many to list, and the chain did not pass its test of mixing; so each "
    "draw is a solve under a seed of its own, and they are NOT uniform"
)
_MOST_LISTED = 10_000
_LISTING_WORK = 2_000_000  # completions times candidates, which is under a second
_SAT_WORK = 20_000_000  # conflicts times candidates
_SAT_CANDIDATES = 5000  # after forced moves; beyond this the search is the quicker
_CHAIN_CANDIDATES = 2_000_000  # Beyond this no chain could pass within its limit.
_CHAINS = 64  # that take turns at the draws, on however many cores
_BATCH = 256  # of exact draws
Pause = Callable[[], None]


def _derived_seed(seed: int, number: int) -> int:
    return int(np.random.SeedSequence(seed, spawn_key=(number,)).generate_state(1)[0])


def _ask_cadical(reduction: Reduction, seed: int, limit: int, pause: Pause) -> tuple[list, bool]:
    """Returns up to `limit` completions, and whether they are shown to be all that there are."""
    received: list[Any] = []
    conflicts = _SAT_WORK // max(reduction.num_candidates, 200)
    channel = Channel(received.append, pause)
    list_completions(channel, reduction, seed, limit, conflicts, _SAT_CANDIDATES, limit > 1)
    grids = [grid for each in received if isinstance(each, Completions) for grid in each.grids]
    return grids, any(isinstance(each, NoMore) for each in received)


def completes_quickly(reduction: Reduction) -> bool:
    """Returns whether CaDiCaL finds a completion within a small budget."""
    return bool(_ask_cadical(reduction, 0, 1, lambda: None)[0])


class Sampler:
    """Draws completions of an instance that has one. Its constructor chooses how, by the seed."""

    def __init__(self, reduction: Reduction, options: Options, channel: Channel) -> None:
        self._reduction = reduction
        self._options = options
        self._channel = channel
        self._trusts_cadical = options.highs
        self._listed = self._list_all()
        self._solved: list[np.ndarray] = []  # the first draws, if they come to be unfair
        self._chains = None if len(self._listed) else self._tune_chains()

    @property
    def way(self) -> str:
        if len(self._listed):
            return "exact"
        return "chain" if self._chains else "unfair"

    def draws(self) -> Iterator[np.ndarray]:
        """Yields [count, rows, columns] batches of draws, without end."""
        seed = self._options.seed
        if self.way == "exact":
            rng = np.random.default_rng(seed)
            while True:
                yield self._listed[rng.integers(len(self._listed), size=_BATCH)]
        elif self._chains:
            yield from self._chain_draws(*self._chains)
        else:
            yield from (grid[None] for grid in self._solved)
            for number in itertools.count(len(self._solved)):
                yield self._solve(_derived_seed(seed, number))[None]

    def one_for_each(self, seeds: Sequence[int]) -> np.ndarray:
        """Returns one draw for each seed, which depends on that seed alone.

        All share one tuning.
        """
        if self.way == "exact":
            picks = [np.random.default_rng(seed).integers(len(self._listed)) for seed in seeds]
            return self._listed[picks]
        if self._chains is None:
            return np.array([self._solve(_derived_seed(seed, 0)) for seed in seeds])
        runner, tuning = self._chains
        starts = tuning.individuals[[seed % len(tuning.individuals) for seed in seeds]]
        # All seeds share these starts, so they get twice as long to forget them.
        ends = self._advance(runner, tuning, starts, [(seed,) for seed in seeds], 2 * tuning.gap)
        return np.array([self._reduction.to_grid(each) for each in ends])

    def _list_all(self) -> np.ndarray:
        """Returns every completion, or none at all if there are too many to list."""
        reduction = self._reduction
        if not reduction.num_open:
            return reduction.instance.grid[None]
        grids: list[np.ndarray] = []
        is_all = False
        if self._options.highs:
            limit = min(_MOST_LISTED, _LISTING_WORK // reduction.num_candidates + 1)
            grids, is_all = _ask_cadical(reduction, 0, limit, self._channel.pause)
            self._trusts_cadical = bool(grids)
        return np.array(grids if is_all else [])

    def _solve(self, seed: int) -> np.ndarray:
        reduction = self._reduction
        own = self._options
        if self._trusts_cadical and (
            grids := _ask_cadical(reduction, seed, 1, self._channel.pause)[0]
        ):
            return grids[0]
        pop = resolve(Options(), reduction).pop
        options = Options(
            seed=seed, pop=pop, devices=own.devices, implementation=own.implementation
        )
        grid = search_afresh(
            self._channel.pause, reduction, options, Limits(reduction.instance.cells)
        )
        self._channel.pause()  # The search ends quietly when it is stopped.
        return grid

    def _tune_chains(self) -> "tuple[Runner, Tuning] | None":
        reduction = self._reduction
        seed = self._options.seed
        if reduction.num_candidates > _CHAIN_CANDIDATES:
            return None
        from mpma_jax.engine.compiling.startup import default_settings
        from mpma_jax.run.backend import cpu_devices, cpu_forms_work
        from mpma_jax.sampling.mixing import NUM_STARTS, tune
        from mpma_jax.sampling.runner import Runner

        self._solved = [self._solve(_derived_seed(seed, number)) for number in range(NUM_STARTS)]
        starts = np.array([reduction.to_colours(grid) for grid in self._solved])
        with default_settings(), contextlib.ExitStack() as scope:
            devices = cpu_devices(self._options)
            scope.enter_context(devices.as_default())
            runner = Runner(reduction, devices, cpu_forms_work(self._channel, self._channel.pause))
            tuning = tune(runner, starts, seed, self._channel.pause)
        return tuning and (runner, tuning)

    def _advance(
        self, runner: "Runner", tuning: "Tuning", individuals: np.ndarray, names: list, gap: int
    ) -> np.ndarray:
        from mpma_jax.engine.compiling.startup import default_settings
        from mpma_jax.sampling.runner import Stage

        named = [(seed, Stage.DRAW, *rest) for seed, *rest in names]
        with default_settings():
            return runner.advance(individuals, named, tuning.odds, self._channel.pause, gap)[0]

    def _chain_draws(self, runner: "Runner", tuning: "Tuning") -> Iterator[np.ndarray]:
        """Yields batches of draws, of which number i comes from chain i modulo `_CHAINS`."""
        individuals = tuning.individuals[np.arange(_CHAINS) % len(tuning.individuals)]
        size = min(runner.at_once(tuning.gap), _CHAINS)
        for first in itertools.count(0, size):
            numbers = range(first, first + size)
            rows = np.mod(numbers, _CHAINS)
            names = [(self._options.seed, n) for n in numbers]
            individuals[rows] = self._advance(runner, tuning, individuals[rows], names, tuning.gap)
            yield np.array([self._reduction.to_grid(each) for each in individuals[rows]])


def draw(channel: Channel, reduction: Reduction, options: Options) -> None:
    """Sends the draws that `--sample` asks for. This is the sampler's job."""
    sampler = Sampler(reduction, options, channel)
    left = options.sample or 0
    if sampler.way == "unfair":
        channel.send(Note(UNFAIR, is_warning=True))
    for grids in sampler.draws():
        channel.send(Draws(grids[:left], sampler.way))
        left -= len(grids)
        if left <= 0:
            return
        channel.pause()

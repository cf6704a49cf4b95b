"""Runs the population update and the matching over the devices, one tile at a time."""

import functools
from collections.abc import Callable

import numpy as np

from mpma_jax.engine.compiling.devices import Devices
from mpma_jax.engine.generations.layout import Layout
from mpma_jax.search import population, stages
from mpma_jax.search.operators import Operators
from mpma_jax.search.stages import GenerationKey


class Selector:
    """Chooses survivors and partners.

    It calls `pause` between tiles, which may raise to stop it.
    """

    def __init__(
        self, operators: Operators, layout: Layout, devices: Devices, pause: Callable[[], None]
    ) -> None:
        def program(stage: Callable, *split: str, **statics: object) -> Callable:
            return functools.partial(devices.program(stage, split, **statics), operators=operators)

        settings = layout.settings
        self._devices = devices
        self._pause = pause
        self._size = settings.pop
        self._pool_tile = layout.tile(2 * settings.pop)
        self._match_tile = layout.tile(settings.pop)
        self._rank = program(
            stages.rank, tile=self._pool_tile, children_win_ties=settings.children_win_ties
        )
        matching = settings.algorithm.matching
        self._prepare = program(stages.prepare_matching, matching=matching, tile=self._match_tile)
        self._crowd = program(stages.crowd, "rows")
        self._match = program(stages.match, "indices", "tested", matching=matching)
        self._admit = devices.program(population.admit)
        self._renew = devices.program(stages.renew)

    def _rows(self, tile: int) -> np.ndarray:
        """Returns the row numbers of a tile, padded so that the devices share them evenly."""
        return np.arange(tile + -tile % self._devices.count, dtype=np.int32)

    def survivors(
        self, generation_key: GenerationKey, pool: np.ndarray, tested: np.ndarray, spacing: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the next population and its tested pairs, from the parents and children."""
        tile = self._pool_tile
        fetch = self._devices.fetch
        shared_pool = self._devices.copy_to_all(pool)
        order, tiles = self._rank(generation_key=generation_key, pool=shared_pool)
        kept = np.zeros((len(tiles), tile), bool)
        for current in np.arange(len(tiles), dtype=np.int32):
            self._pause()
            crowding = self._crowd(
                tiles=tiles,
                kept=kept,
                current=current,
                num_earlier=current,
                spacing=np.float32(spacing),
                rows=self._rows(tile),
            )
            blocked, close = fetch(crowding)
            kept[current] = fetch(self._admit(blocked=blocked[:tile], close=close[:tile]))
            if kept.sum() >= self._size:
                break
        return fetch(self._renew(pool=shared_pool, order=order, kept=kept, tested=tested))

    def partners(
        self, generation_key: GenerationKey, individuals: np.ndarray, tested: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns each individual's second parent, and the memory of tested pairs."""
        size = self._size
        tile = self._match_tile
        prepared = self._prepare(individuals=individuals)
        parts = []
        for first in range(0, size, tile):
            self._pause()
            indices = np.minimum(first + self._rows(tile), size - 1)
            found = self._match(
                generation_key=generation_key,
                prepared=prepared,
                size=np.int32(size),
                indices=indices,
                tested=tested[indices],
            )
            parts.append([each[: min(tile, size - first)] for each in self._devices.fetch(found)])
        partners, tested = map(np.concatenate, zip(*parts, strict=True))
        return partners, tested

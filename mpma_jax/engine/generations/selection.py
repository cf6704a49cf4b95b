"""Runs the population update and the matching over the devices, one tile at a time."""

from collections.abc import Callable

import numpy as np

from mpma_jax.engine.generations.calls import Calls, Generation
from mpma_jax.engine.generations.layout import Layout
from mpma_jax.search import built_in, stages
from mpma_jax.search.stages import GenerationKey


class Selector:
    """Chooses survivors and partners.

    It calls `pause` between tiles, which may raise to stop it.
    """

    def __init__(self, calls: Calls, layout: Layout, pause: Callable[[], None]) -> None:
        settings = layout.settings
        self._calls = calls
        self._devices = devices = calls.devices
        self._pause = pause
        self._size = settings.pop
        self._pool_tile = layout.tile(2 * settings.pop)
        self._match_tile = layout.tile(settings.pop)
        self._rank = calls.program(
            stages.rank, tile=self._pool_tile, children_win_ties=settings.children_win_ties
        )
        self._crowd = calls.program(stages.crowd, "rows")
        self._admit = devices.program(calls.operators.admit)
        self._renew = devices.program(stages.renew)

    def _rows(self, tile: int) -> np.ndarray:
        """Returns the row numbers of a tile, padded so that the devices share them evenly."""
        return np.arange(tile + -tile % self._devices.count, dtype=np.int32)

    def spaced_survivors(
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

    def _matching(self, generation: Generation, tested: np.ndarray) -> Callable:
        """Returns a function from some first parents to their partners and their tested pairs."""
        calls = self._calls
        if calls.algorithm.matching is not built_in.NEAREST:
            match = calls.stage(stages.match, calls.algorithm.matching, generation, "indices")
            return lambda indices: (
                match(parents=generation.parents, indices=indices),
                tested[indices],
            )
        tiles = calls.program(stages.pack, tile=self._match_tile)(individuals=generation.parents)
        nearest = calls.program(stages.match_nearest, "indices", "tested")
        shared = {"generation_key": generation.key, "tiles": tiles, "size": np.int32(self._size)}
        return lambda indices: nearest(indices=indices, tested=tested[indices], **shared)

    def partners(self, generation: Generation, tested: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns each individual's second parent, and the memory of tested pairs."""
        size = self._size
        tile = self._match_tile
        match = self._matching(generation, tested)
        parts = []
        for first in range(0, size, tile):
            self._pause()
            found = self._devices.fetch(match(np.minimum(first + self._rows(tile), size - 1)))
            parts.append([each[: min(tile, size - first)] for each in found])
        partners, tested = map(np.concatenate, zip(*parts, strict=True))
        return partners, tested

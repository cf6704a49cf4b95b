"""Runs the population update and the matching over the devices, one tile at a time."""

from collections.abc import Callable

import numpy as np

from mpma_jax.run.devices import Devices
from mpma_jax.run.layout import Layout
from mpma_jax.search import generation as stages


class Selector:
    """`pause` is called between tiles, and may raise in order to end the search."""

    def __init__(self, layout: Layout, devices: Devices, pause: Callable[[], None]) -> None:
        settings = layout.settings
        self._devices, self._pause, self._size = devices, pause, settings.pop
        self._seed = devices.copy_to_all(np.uint32(settings.seed))
        self._pool_tile, self._match_tile = layout.tile(2 * settings.pop), layout.tile(settings.pop)
        planes = (layout.side - 1).bit_length()
        self._rank = devices.program(
            stages.rank,
            planes=planes,
            tile=self._pool_tile,
            children_win_ties=settings.children_win_ties,
        )
        self._pack = devices.program(stages.pack, planes=planes, tile=self._match_tile)
        self._crowd = devices.program(stages.crowd)
        self._admit = devices.program(stages.admit)
        self._match = devices.program(stages.match)

    def _rows(self, tile: int) -> np.ndarray:
        """0, 1, ... over a tile, and on until the devices can share them evenly."""
        return np.arange(tile + -tile % self._devices.count, dtype=np.int32)

    def survivors(
        self, generation: int, parents: np.ndarray, children: np.ndarray, spacing: int
    ) -> np.ndarray:
        """Who is in each place of the next population, as an index into parents then children.

        A surviving parent keeps its place, so the memory of tested pairs need not move.
        """
        size, tile, fetch = self._size, self._pool_tile, self._devices.fetch
        pool = np.concatenate([parents, children])
        order, tiles = self._rank((self._seed, np.int32(generation), pool))
        order = fetch(order)
        # Absent parents are empty, so they rank last; they must not win a place by being far away.
        order = order[(order >= size) | (parents.max(1) > 0)[order % size]]
        kept = np.zeros((-(-2 * size // tile), tile), bool)
        for current in range(-(-len(order) // tile)):
            self._pause()
            shared = (tiles, kept, np.int32(current), np.int32(spacing))
            blocked, close = fetch(self._crowd(shared, self._rows(tile)))
            kept[current] = fetch(self._admit((blocked[:tile], close[:tile])))
            if kept.sum() >= size:
                break
        is_spaced = kept.ravel()[: len(order)]
        chosen = np.concatenate([order[is_spaced], order[~is_spaced]])[:size]
        places = np.arange(size)
        places[np.isin(places, chosen, invert=True)] = chosen[chosen >= size]
        return places

    def nearest(
        self, generation: int, population: np.ndarray, tested: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each individual's nearest untested partner, and the memory with those pairs added."""
        size, tile = self._size, self._match_tile
        shared = (self._seed, np.int32(generation), self._pack(population), np.int32(size))
        parts = []
        for first in range(0, size, tile):
            self._pause()
            indices = np.minimum(first + self._rows(tile), size - 1)
            found = self._devices.fetch(self._match(shared, (indices, tested[indices])))
            parts.append([each[: min(tile, size - first)] for each in found])
        partners, tested = map(np.concatenate, zip(*parts, strict=True))
        return partners, tested


def forget_replaced(tested: np.ndarray, replaced: np.ndarray) -> np.ndarray:
    """Clears every pair with an individual whose place has been taken."""
    staying = np.packbits(~replaced, bitorder="little")[: tested.shape[1]]
    return np.where(replaced[:, None], 0, tested & staying)

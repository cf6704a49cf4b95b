"""How a population is cut into blocks and tiles, and how much memory that takes.

No choice here changes a result.
"""

import dataclasses

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.problem.reduction import Reduction
from mpma_jax.run.buckets import padded_sizes
from mpma_jax.run.presets import Settings

_CPU_TILE = 512  # its distances fit in a core's cache
_BATCHED_TILE = 4096
_BATCHED_BLOCK_BYTES = 2 << 30
# A CPU block holds about this much work for each core, so that news of a good child comes soon.
_CPU_BLOCK_CANDIDATES = 1 << 22
_CPU_BLOCK_MOVES = 1 << 19
_TRIES_PER_MOVE = 16
_BELIEF_LANES = 64
_RUNTIME_BYTES = 500 << 20


@dataclasses.dataclass(frozen=True)
class Layout:
    """The sizes of a run on some number of devices."""

    settings: Settings
    num_open: int
    width: int  # V
    capacity: int  # T
    side: int  # N
    devices: int
    batched: bool

    @classmethod
    def of(cls, settings: Settings, reduction: Reduction, devices: int, batched: bool) -> "Layout":
        return cls(settings, reduction.num_open, *padded_sizes(reduction), devices, batched)

    @property
    def _individual_bytes(self) -> int:
        """A tabu search's state going in and coming out, and the walk's."""
        return 4 * (3 * self.capacity + 24 * self.width + 12 * self.side**2)

    @property
    def _belief_bytes(self) -> int:
        return 4 * 8 * self.capacity if self.settings.crossover == "belief" else 0

    @property
    def block(self) -> int:
        """How many children are made at once, on all devices together."""
        settings = self.settings
        if self.batched:
            most = _BATCHED_BLOCK_BYTES // (self._individual_bytes + self._belief_bytes)
        else:
            moves = (settings.phase1_moves + settings.phase2_moves) * self.num_open
            moves += settings.walk_tries / _TRIES_PER_MOVE
            most = min(_CPU_BLOCK_CANDIDATES // self.capacity, int(_CPU_BLOCK_MOVES / (moves + 1)))
            if settings.crossover == "belief":
                most = max(_BELIEF_LANES // 2, most // _BELIEF_LANES * _BELIEF_LANES)
        return self.devices * max(1, min(most, -(-settings.pop // self.devices)))

    def pad(self, colours: np.ndarray) -> np.ndarray:
        """Individuals with one colour for each open cell, padded to V."""
        spare = (0, self.width - self.num_open)
        return np.pad(colours, [(0, 0)] * (colours.ndim - 1) + [spare])

    def tile(self, count: int) -> int:
        """How many of `count` individuals are compared at once."""
        return min(_BATCHED_TILE if self.batched else _CPU_TILE, -(-count // 32) * 32)

    @property
    def tested_bytes(self) -> int:
        """The length of one individual's row of tested partners."""
        return -(-self.settings.pop // 8) if self.settings.matching == "nearest" else 0

    def memory(self) -> int:
        """A generous estimate of the bytes needed on this machine, or on one accelerator."""
        copies = 1 if self.batched else self.devices
        tables = 13 * self.capacity + 4 * self.width * self.side + self.side**3
        per_device = self.block // self.devices
        working = per_device * self._individual_bytes
        working += self._belief_bytes * (per_device if self.batched else _BELIEF_LANES)
        # Parents, children and their pool on the host; the pool, ranked and packed, on a device.
        individuals = self.settings.pop * ((8 + 8 * copies) * self.width + 4 * self.tested_bytes)
        return _RUNTIME_BYTES + (4 + copies) * tables + copies * working + individuals

    def require_memory(self, available: int) -> None:
        """Refuses a population that cannot fit, and names one that can."""
        if self.memory() <= available:
            return
        fitting = pop = self.settings.pop
        while fitting and self._with_pop(fitting).memory() > 0.9 * available:
            fitting = fitting * 3 // 4
        advice = f"--pop={fitting} fits" if fitting else "no population fits; try fewer --devices"
        raise InputError(
            f"--pop={pop}: needs about {self.memory() / 2**30:.1f} GiB, but "
            f"{available / 2**30:.1f} GiB is available; {advice}"
        )

    def _with_pop(self, pop: int) -> "Layout":
        return dataclasses.replace(self, settings=dataclasses.replace(self.settings, pop=pop))

"""Divides a population into blocks and tiles, and estimates the memory that they take.

No choice here changes a result.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from mpma_jax.engine.generations.buckets import Sizes, padded_sizes, roomy
from mpma_jax.engine.settings.resolved import Settings
from mpma_jax.errors import InputError
from mpma_jax.exact.counting import forced_holes
from mpma_jax.problem.reduction import Reduction
from mpma_jax.search.traits import tested_bytes

_CPU_TILE = 512  # its distances fit in a core's cache
_ACCELERATOR_TILE = 4096
_BLOCK_SHARE = 0.5  # of an accelerator's memory
# A CPU block holds about this much work for each core, so that news of a good child comes soon.
_CPU_BLOCK_CANDIDATES = 1 << 22
_CPU_BLOCK_MOVES = 1 << 19
_TRIES_PER_MOVE = 16
_PATIENT_COST = 32  # of a child, against a quick one
_RUNTIME_BYTES = 500 << 20


class Backend(NamedTuple):
    """The devices, and the form of the operators, that a layout is for."""

    devices: int = 1
    accelerator_bytes: int | None = None  # the memory of one device; None on a CPU
    cpu_forms: bool = True
    widest_block: int | None = None  # children on each accelerator, if time is shorter than memory


@dataclasses.dataclass(frozen=True)
class Layout:
    """The sizes of a run on some backend."""

    settings: Settings
    num_open: int
    sizes: Sizes
    backend: Backend
    may_complete: bool = False  # under `fast`, as far as counting shows

    @classmethod
    def of(cls, settings: Settings, reduction: Reduction, backend: Backend) -> "Layout":
        sizes = padded_sizes(reduction)
        walks_alone = settings.only_walks and settings.only_copies
        if walks_alone and not settings.user_operators:
            sizes = roomy(sizes)
        may_complete = settings.only_walks and not forced_holes(reduction)
        return cls(settings, reduction.num_open, sizes, backend, may_complete)

    @property
    def is_brief(self) -> bool:
        """Whether the run is likely to be so short that programs should compile fast, not run fast.

        That holds if the first few children may complete the square, and they are cheap to make.
        """
        settings = self.settings
        has_patient_beliefs = settings.patient and settings.breeding.makes_sweeps
        return self.may_complete and 2 * settings.pop <= _CPU_TILE and not has_patient_beliefs

    @property
    def _search_bytes(self) -> int:
        """The memory of one individual's local search, counting both its input and its output."""
        width, capacity, side, _, families = self.sizes
        if self.backend.cpu_forms:
            return 4 * (3 * capacity + 24 * width + 12 * side**2)
        return 4 * (3 * capacity + 4 * families * width)

    @property
    def _belief_bytes(self) -> int:
        """The memory of one child's beliefs."""
        arrays = (self.sizes.families + 1) * self.settings.breeding.arrays_per_family
        return 4 * arrays * self.sizes.capacity

    @property
    def lanes(self) -> int:
        """How many children a core makes side by side. It throws away any beyond its share."""
        return self.settings.lanes if self.backend.cpu_forms else 1

    def _most_on_a_core(self) -> int:
        settings = self.settings
        if self.backend.devices == 1 and self.backend.cpu_forms and self.may_complete:
            return self.lanes  # Any child may end the run, and no other device waits for a block.
        iterations = settings.iterations(self.num_open)
        moves = iterations["move"] + iterations["try"] / _TRIES_PER_MOVE
        candidates = self.sizes.capacity * (_PATIENT_COST if settings.patient else 1)
        most = min(_CPU_BLOCK_CANDIDATES // candidates, int(_CPU_BLOCK_MOVES / (moves + 1)))
        return max(self.lanes, most - most % (2 * self.lanes if self.lanes > 1 else 1))

    @property
    def block(self) -> int:
        """How many children are made at once, on all devices together."""
        devices = self.backend.devices
        room = self.backend.accelerator_bytes
        share = -(-self.settings.pop // devices)
        if room is None:
            most = self._most_on_a_core()
        else:
            most = max(1, int(_BLOCK_SHARE * room) // (self._search_bytes + self._belief_bytes))
            most = min(most, self.backend.widest_block or most)
        blocks = -(-share // most)  # They are equal, so that the last is not mostly padding.
        if self.settings.patient and room is None:  # With so few, a size that divides is best.
            blocks = next(each for each in range(blocks, share + 1) if share % each == 0)
        return devices * min(share, -(-share // (blocks * self.lanes)) * self.lanes)

    def pad(self, colours: np.ndarray) -> np.ndarray:
        """Pads individuals that have one colour for each open cell to the width V."""
        spare = (0, self.sizes.width - self.num_open)
        return np.pad(colours, [(0, 0)] * (colours.ndim - 1) + [spare])

    def tile(self, count: int) -> int:
        """Returns how many of `count` individuals are compared at once."""
        most = _CPU_TILE if self.backend.accelerator_bytes is None else _ACCELERATOR_TILE
        return min(most, -(-count // 32) * 32)

    @property
    def tested_bytes(self) -> int:
        """The length of one individual's row of tested partners."""
        return tested_bytes(self.settings)

    def _memory(self) -> tuple[int, int]:
        """Returns generous estimates of the bytes needed on the host, and on each device."""
        width, capacity, side, depth, families = self.sizes
        cpu_forms = self.backend.cpu_forms
        tables = (1 + 4 * families) * capacity + 4 * width * side
        if cpu_forms or self.settings.user_operators:
            tables += side**3 + 4 * width * side
        if not cpu_forms or self.settings.user_operators:
            tables += 4 * families * (width * (depth + side) + capacity)
        # Parents, children and their pool; on a device, also ranked and packed.
        individuals = self.settings.pop * (8 * width + 2 * self.tested_bytes)
        if self.settings.learner:  # the children before their local search
            individuals += 2 * self.settings.pop * width
        if form := self.settings.memory and self.settings.memory.memory_form:
            individuals += 3 * form.bytes
        at_once = self.block // self.backend.devices
        lanes = 2 * self.lanes if cpu_forms else at_once
        working = at_once * self._search_bytes + lanes * self._belief_bytes
        return _RUNTIME_BYTES + 3 * tables + individuals, tables + individuals + working

    def _worst_need(self, host_bytes: int) -> tuple[int, int, str]:
        """Returns the bytes needed and available where memory is shortest, and that place."""
        host, device = self._memory()
        room = self.backend.accelerator_bytes
        if room is None:
            return host + self.backend.devices * device, host_bytes, ""
        places = (host, host_bytes, ""), (device, room, " on the accelerator")
        return max(places, key=lambda place: place[0] / place[1])

    def fits(self, host_bytes: int, share: float = 1.0) -> bool:
        """Returns whether the run needs at most this `share` of the memory that there is."""
        needed, available, _ = self._worst_need(host_bytes)
        return needed <= share * available

    def require_memory(self, host_bytes: int) -> None:
        """Refuses a population that cannot fit, and names one that can."""
        if self.fits(host_bytes):
            return
        fitting = pop = self.settings.pop
        while fitting and not self._with_pop(fitting).fits(host_bytes, 0.9):
            fitting = fitting * 3 // 4
        advice = f"--pop={fitting} fits" if fitting else "no population fits; try fewer --devices"
        needed, available, place = self._worst_need(host_bytes)
        raise InputError(
            f"--pop={pop}: needs about {needed / 2**30:.1f} GiB{place}, but "
            f"{available / 2**30:.1f} GiB is available; {advice}"
        )

    def with_backend(self, **changes: Any) -> "Layout":
        """Returns the layout with some fields of its backend changed."""
        return dataclasses.replace(self, backend=self.backend._replace(**changes))

    def _with_pop(self, pop: int) -> "Layout":
        return dataclasses.replace(self, settings=dataclasses.replace(self.settings, pop=pop))

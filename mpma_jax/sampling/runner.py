"""Runs chains on the CPU's devices. A chain's path depends on its name, and on no device."""

import enum
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from mpma_jax.cpu.scalar import NATIVE_OPTIONS
from mpma_jax.cpu.tables import number_lines
from mpma_jax.engine.compiling.devices import Devices
from mpma_jax.engine.generations.buckets import padded_sizes
from mpma_jax.engine.generations.problems import build_problem
from mpma_jax.problem.reduction import Reduction
from mpma_jax.sampling import chain

Name = tuple[int, ...]  # from which a run of a chain derives its keys
_CHUNK_STEPS = 1 << 22  # between two pauses, which is about a tenth of a second
_ROWS = 8  # for chains on each device, of which long runs use fewer
_STEPS_PER_VISIT = 16  # roughly, for each step that ends complete
_MOST_QUOTA = 2**31 - 1


class Stage(enum.IntEnum):
    """What a chain is run for. It is the second part of the chain's name, after the seed."""

    WARM_UP = 0
    TEST = 1
    DRAW = 2


def build_model(reduction: Reduction) -> chain.ChainModel:
    """Returns a reduction as the chain's arrays."""
    problem = build_problem(reduction, padded_sizes(reduction), ("chain",))
    lines = number_lines(problem)
    sizes = (lines.members != problem.no_candidate).sum(1, dtype=np.int32)
    shares = np.divide(1, sizes, out=np.zeros(len(sizes), np.float32), where=sizes > 0)
    return chain.ChainModel(problem._replace(members=None), lines, sizes, shares)  # type: ignore[arg-type]


def _key(name: Name, chunk: int) -> np.ndarray:
    # A sequence of entropy ignores zeros at its end, and a spawn key does not.
    return np.random.SeedSequence(name[0], spawn_key=(*name[1:], chunk)).generate_state(2)


class Runner:
    """Runs the chains of one instance on the CPU's devices."""

    def __init__(self, reduction: Reduction, devices: Devices, is_native: bool = True) -> None:
        devices.compiler_options = NATIVE_OPTIONS if is_native else {}
        self.num_open = reduction.num_open
        self._devices = devices
        self._model = devices.copy_to_all(build_model(reduction))
        split = "keys", "individuals", "quotas"
        self._program = devices.program(chain.run, split, is_native=is_native)

    def at_once(self, quota: int) -> int:
        """Returns how many chains share a call."""
        fitting = _CHUNK_STEPS // (_STEPS_PER_VISIT * quota)
        return self._devices.count * min(max(fitting, 1), _ROWS)

    def advance(
        self,
        individuals: np.ndarray,
        names: Sequence[Name],
        odds: np.ndarray,
        pause: Callable[[], None],
        quota: int = _MOST_QUOTA,
        most_steps: float = math.inf,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Calls `chain.run` for any number of unpadded individuals, and of steps."""
        padded = np.pad(individuals, ((0, 0), (0, self._model.problem.width - self.num_open)))
        visits = np.zeros((len(padded), chain.MOST_HOLES + 1), np.int64)
        at_once = self.at_once(quota)
        for chunk in itertools.count():
            steps = min(_CHUNK_STEPS, most_steps - chunk * _CHUNK_STEPS)
            unfinished = np.flatnonzero(visits[:, 0] < quota)
            if steps <= 0 or not len(unfinished):
                break
            for first in range(0, len(unfinished), at_once):
                pause()
                rows = unfinished[first : first + at_once]
                keys = np.array([_key(names[row], chunk) for row in rows])
                padded[rows], more = self._run(
                    keys, padded[rows], quota - visits[rows, 0], odds, steps
                )
                visits[rows] += more
        return padded[:, : self.num_open], visits

    def _run(
        self,
        keys: np.ndarray,
        individuals: np.ndarray,
        quotas: np.ndarray,
        odds: np.ndarray,
        steps: float,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Deals the chains out to the devices. The rows that are left get a quota of 0."""
        count = self._devices.count
        numbers = np.arange(len(keys))
        rows = numbers % count * _ROWS + numbers // count

        def dealt(values: np.ndarray) -> np.ndarray:
            table = np.zeros((count * _ROWS, *values.shape[1:]), values.dtype)
            table[rows] = values
            return table

        results = self._program(
            model=self._model,
            odds=odds,
            most_steps=np.int32(steps),
            keys=dealt(keys),
            individuals=dealt(individuals),
            quotas=dealt(quotas.astype(np.int32)),
        )
        individuals, visits = self._devices.fetch(results)
        return individuals[rows], visits[rows]

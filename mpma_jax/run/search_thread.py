"""Runs the search on a thread of its own.

Importing JAX, compiling and computing cannot be interrupted. With all three over here, the main
thread is always free to honour a time limit or a signal with the latest state.
"""

import dataclasses
import hashlib
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.problem.reduction import Reduction
from mpma_jax.run import checkpoint
from mpma_jax.run.layout import Layout
from mpma_jax.run.options import Options
from mpma_jax.run.state import Limits, SearchState

if TYPE_CHECKING:
    from mpma_jax.run.devices import Devices
    from mpma_jax.run.evolution import Evolution


class _Stop(Exception):
    """Unwinds the search from wherever it pauses."""


@dataclasses.dataclass(eq=False)
class SearchThread:
    """Other threads may read `state`, `devices`, `finished` and `error`, and set `stopping`."""

    reduction: Reduction
    layout: Layout
    options: Options
    state: SearchState
    limits: Limits
    initial: np.ndarray | None
    clock: Callable[[], float]
    wake: Callable[[], None]

    devices: "Devices | None" = None
    evolution: "Evolution | None" = None
    stopping: bool = False
    finished: bool = False
    error: BaseException | None = None

    def start(self) -> None:
        # Not a daemon: Python must not tear JAX down under a computation that is still running.
        self._thread = threading.Thread(target=self._run, name="mpma-search")
        self._thread.start()

    def stop(self, patience: float) -> None:
        """Asks the search to end at its next pause, and waits no longer than `patience`."""
        self.stopping = True
        if hasattr(self, "_thread"):
            self._thread.join(patience)

    @property
    def stage(self) -> str:
        return self.evolution.stopwatch.stage if self.evolution else "starting"

    @property
    def stage_seconds(self) -> dict[str, float]:
        return dict(self.evolution.stopwatch.seconds) if self.evolution else {}

    def _run(self) -> None:
        try:
            self._search()
        except BaseException as error:
            self.error = error
        finally:
            self.finished = True
            self.wake()

    def _search(self) -> None:
        import jax

        # The search is written for JAX's defaults. These settings hold in this thread alone.
        with jax.enable_x64(False), jax.threefry_partitionable(True):
            self._evolve()

    def _evolve(self) -> None:
        from mpma_jax.run.devices import Devices
        from mpma_jax.run.evolution import Evolution

        self.devices = devices = Devices.start(self.options)
        self.wake()
        layout = dataclasses.replace(self.layout, devices=devices.count, batched=devices.batched)
        if devices.batched and (room := devices.free_bytes()):
            layout.require_memory(room)
        if devices.processes > 1:
            self._follow_leader(devices, layout)

        def pause() -> None:
            if devices.any_process(self.stopping):
                raise _Stop

        try:
            pause()
            self.evolution = Evolution(
                self.reduction, layout, devices, initial=self.initial, clock=self.clock, pause=pause
            )
            for state in self.evolution.run(self.state, self.limits):
                improved, self.state = state.filled > self.state.filled, state
                if improved:
                    self.wake()
        except _Stop:
            pass
        devices.leave_cluster()

    def _follow_leader(self, devices: "Devices", layout: Layout) -> None:
        """Takes process 0's state, so that the processes need share no file system."""
        initial = b"" if self.initial is None else self.initial.tobytes()
        facts = (self.reduction.instance.fingerprint, layout, self.limits, initial)
        digest = hashlib.sha256(repr(facts).encode()).digest()
        if devices.any_process(devices.from_leader(digest) != digest):
            devices.leave_cluster()
            raise InputError("the processes were given different instances or search options")
        own = checkpoint.Checkpoint(self.state, self.reduction.to_grid(self.state.best), 0.0)
        data = devices.from_leader(checkpoint.encode(own, self.reduction, layout))
        self.state = checkpoint.decode(data, self.reduction, layout, "process 0").state

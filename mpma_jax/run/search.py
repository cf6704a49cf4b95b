"""Runs the search on a thread of its own.

Importing JAX, compiling and computing cannot be interrupted. With all three over here, the main
thread is always free to honour a time limit or a signal with the latest state.
"""

import dataclasses
import hashlib
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mpma_jax.engine.hooks import Hooks
from mpma_jax.engine.layout import Backend, Layout
from mpma_jax.engine.presets import resolve
from mpma_jax.engine.state import Limits, SearchState
from mpma_jax.errors import InputError
from mpma_jax.problem.reduction import Reduction
from mpma_jax.run import checkpoint
from mpma_jax.run.options import Options

if TYPE_CHECKING:
    from mpma_jax.engine.devices import Devices
    from mpma_jax.engine.evolution import Evolution

_REST_FACTOR, _LONGEST_REST = 8, 0.2
_SEED_STRIDE = 0x9E3779B1


class _Stop(Exception):
    """Unwinds the search from wherever it pauses."""


@dataclasses.dataclass(eq=False)
class SearchThread:
    """Other threads may read the fields that have a default, and `state`, and set the two flags."""

    reduction: Reduction
    options: Options
    state: SearchState
    limits: Limits
    initial: np.ndarray | None
    clock: Callable[[], float]
    wake: Callable[[], None]

    devices: "Devices | None" = None
    evolution: "Evolution | None" = None
    glimpse: np.ndarray | None = None  # the best individual seen in an unfinished block
    warnings: list[str] = dataclasses.field(default_factory=list)
    stopping: bool = False
    makes_room: bool = False  # for a proof, by resting
    finished: bool = False
    error: BaseException | None = None

    def start(self) -> None:
        # Not a daemon: Python must not tear JAX down under a computation that is still running.
        self._thread = threading.Thread(target=self._run, name="mpma-search", daemon=False)
        self._thread.start()

    def reseeded(self, number: int) -> "SearchThread":
        """The same search from nothing, under a seed that no nearby seed's run will use."""
        reduction, seed = self.reduction, (self.options.seed + number * _SEED_STRIDE) % 2**32
        options = dataclasses.replace(self.options, seed=seed)
        layout = Layout.of(resolve(options, reduction), reduction, Backend())
        state = SearchState.start(
            layout, np.zeros(reduction.num_open, np.uint8), reduction.instance.given
        )
        limits = self.limits._replace(filled=reduction.instance.cells)
        return SearchThread(reduction, options, state, limits, None, self.clock, self.wake)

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

    @property
    def implementation(self) -> str:
        if self.evolution is None:
            return "none"
        return "cpu" if self.evolution.layout.backend.twins else "array"

    def _run(self) -> None:
        try:
            from mpma_jax.engine.startup import default_settings

            with default_settings():
                self._evolve()
        except BaseException as error:
            self.error = error
        finally:
            self.finished = True
            self.wake()

    def _keep_glimpse(self, individual: np.ndarray) -> None:
        if self.glimpse is None or np.count_nonzero(individual) > np.count_nonzero(self.glimpse):
            self.glimpse = individual

    def _evolve(self) -> None:
        from mpma_jax.engine.devices import Devices
        from mpma_jax.engine.evolution import Evolution
        from mpma_jax.engine.startup import Cluster, choose_devices

        options, cluster = self.options, None
        if options.coordinator:
            cluster = Cluster(str(options.coordinator), options.num_processes, options.process_id)
        platform = "cpu" if options.implementation == "cpu" else None
        devices = Devices(choose_devices(options.devices, cluster, platform))
        twins = devices.platform == "cpu" and options.implementation != "array"
        # The tabu twins know only rows and columns.
        twins &= self.state.settings.only_walks or not self.reduction.instance.layers
        backend = Backend(devices.count, devices.accelerator_bytes(), twins)
        if not self.state.has_begun:
            self._suit(backend)
        if devices.processes > 1:
            self._follow_leader(devices, backend)
        self.devices, layout = devices, Layout.of(self.state.settings, self.reduction, backend)
        self.wake()

        resumed, is_crowded = time.monotonic(), devices.platform == "cpu" and devices.count <= 2

        def pause() -> None:
            nonlocal resumed
            if self.makes_room and is_crowded:
                time.sleep(min(_REST_FACTOR * (time.monotonic() - resumed), _LONGEST_REST))
            resumed = time.monotonic()
            if devices.any_process(self.stopping or not threading.main_thread().is_alive()):
                raise _Stop

        try:
            pause()
            hooks = Hooks(self.clock, pause, self._keep_glimpse, self.warnings.append)
            self.evolution = Evolution(self.reduction, layout, devices, hooks, self.initial)
            for state in self.evolution.run(self.state, self.limits):
                improved, self.state = state.filled > self.state.filled, state
                if improved:
                    self.wake()
        except _Stop:
            pass
        devices.leave_cluster()

    def _suit(self, backend: Backend) -> None:
        """Gives a search that has yet to begin the defaults for this backend."""
        reduction, best = self.reduction, self.state.best[: self.reduction.num_open]
        layout = Layout.of(resolve(self.options, reduction, backend), reduction, backend)
        self.state = SearchState.start(layout, best, reduction.instance.given)

    def _follow_leader(self, devices: "Devices", backend: Backend) -> None:
        """Takes process 0's state, so that the processes need share no file system."""
        initial = b"" if self.initial is None else self.initial.tobytes()
        chosen = resolve(self.options, self.reduction, backend)
        facts = (self.reduction.instance.fingerprint, chosen, backend, self.limits, initial)
        digest = hashlib.sha256(repr(facts).encode()).digest()
        if devices.any_process(devices.from_leader(digest) != digest):
            devices.leave_cluster()
            raise InputError("the processes were given different instances or search options")
        own = checkpoint.Checkpoint(self.state, self.reduction.to_grid(self.state.best), 0.0)
        data = devices.from_leader(checkpoint.encode(own, self.reduction))
        self.state = checkpoint.decode(data, self.reduction, self.options, "process 0").state

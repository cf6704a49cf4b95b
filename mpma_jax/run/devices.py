"""The devices of a run, on one machine or many, and compiled programs that span them."""

import contextlib
import functools
import importlib.util
import logging
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from mpma_jax.errors import InputError
from mpma_jax.run import machine
from mpma_jax.run.options import Options
from mpma_jax.search.scalar import NATIVE_OPTIONS

_AXIS = "individuals"
_HEARTBEAT_SECONDS = 20
_COMPILER_OPTIONS: dict[str, dict[str, Any]] = {
    "cpu": NATIVE_OPTIONS,
    "gpu": {"xla_gpu_deterministic_ops": True},  # Atomic sums would make beliefs vary by run.
}
_COMPILED: dict[tuple, Any] = {}


def _join_cluster(options: Options) -> None:
    address = str(options.coordinator)
    is_loopback = address.startswith(("127.", "localhost:", "[::1]:"))
    # The preemption service would take SIGTERM away from the run.
    jax.config.update("jax_enable_preemption_service", False)
    jax.distributed.initialize(
        address,
        options.num_processes,
        options.process_id,
        cluster_detection_method="deactivate",
        coordinator_bind_address=address if is_loopback else None,
        heartbeat_timeout_seconds=_HEARTBEAT_SECONDS,
    )
    if is_loopback:
        _keep_collectives_on_loopback()


def _keep_collectives_on_loopback() -> None:
    """By default they listen on the host name's address. JAX has no public setting for it."""
    with contextlib.suppress(ImportError, AttributeError, TypeError):
        from jax._src import distributed, xla_bridge
        from jax._src.lib import _jax

        client: Any = distributed.global_state.client
        collectives = _jax.make_gloo_tcp_collectives(client, hostname="127.0.0.1")
        factory = functools.partial(xla_bridge.make_cpu_client, collectives=collectives)
        xla_bridge.register_backend_factory("cpu", factory, priority=0, fail_quietly=False)


def _start_jax(options: Options) -> None:
    if jax.config.values["jax_compilation_cache_dir"] is None and (
        folder := machine.cache_folder()
    ):
        jax.config.update("jax_compilation_cache_dir", folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # A native loop runs on one thread, so each core becomes a device. Too late once JAX runs.
    with contextlib.suppress(RuntimeError):
        if options.devices or jax.config.values["jax_num_cpu_devices"] < 0:
            jax.config.update(
                "jax_num_cpu_devices", max(options.devices or 1, machine.usable_cores())
            )
    if options.coordinator and not jax.distributed.is_initialized():
        _join_cluster(options)
    # A CUDA plugin without a GPU logs a traceback. The backend line says the same in a few words.
    log = logging.getLogger("jax._src.xla_bridge")
    was_disabled, log.disabled = log.disabled, log.disabled or _has_cuda_plugin()
    try:
        jax.devices()
    finally:
        log.disabled = was_disabled


def _has_cuda_plugin() -> bool:
    return any(importlib.util.find_spec(f"jax_cuda{version}_plugin") for version in (12, 13))


class Devices:
    """A mesh, and the ways to put arrays on it and to run programs over it."""

    def __init__(self, devices: list[Any], batched: bool | None = None) -> None:
        """`batched` picks the accelerator's form of each program; by default, off the CPU."""
        self.count = len(devices)
        self.platform: str = devices[0].platform
        self.processes = len({device.process_index for device in devices})
        self.batched = self.platform != "cpu" if batched is None else batched
        self.compile_seconds = 0.0
        self._mesh = Mesh(np.array(devices), (_AXIS,))
        self._copied = NamedSharding(self._mesh, PartitionSpec())
        self._split = NamedSharding(self._mesh, PartitionSpec(_AXIS))

    @classmethod
    def start(cls, options: Options) -> "Devices":
        """Starts JAX if nothing has yet, and takes `options.devices` from each process."""
        _start_jax(options)
        if options.devices and options.devices > jax.local_device_count():
            raise InputError(
                f"--devices={options.devices}: JAX has {jax.local_device_count()} "
                f"{jax.default_backend()} device(s) in this process"
            )
        chosen: list[Any] = []
        for process in range(jax.process_count()) if options.coordinator else [jax.process_index()]:
            chosen += [each for each in jax.devices() if each.process_index == process][
                : options.devices
            ]
        return cls(chosen)

    def describe(self) -> str:
        text = f"{self.platform}, {self.count} device{'s' * (self.count > 1)}"
        if self.processes > 1:
            text += f" in {self.processes} processes"
        if self.platform == "cpu" and _has_cuda_plugin():
            text += " (CUDA support is installed, but no GPU was found: running on the CPU)"
        return text

    def free_bytes(self) -> int | None:
        """The memory of one accelerator, where JAX reports it."""
        return (self._mesh.local_devices[0].memory_stats() or {}).get("bytes_limit")

    def _put(self, tree: Any, sharding: NamedSharding) -> Any:
        def put(leaf: Any) -> jax.Array:
            if isinstance(leaf, jax.Array):
                return leaf
            # 32 bits, whatever the user's JAX is set to.
            leaf = np.asarray(leaf, {int: np.int32, float: np.float32}.get(type(leaf)))
            return jax.make_array_from_callback(leaf.shape, sharding, leaf.__getitem__)

        return jax.tree.map(put, tree)

    def copy_to_all(self, tree: Any) -> Any:
        """Puts NumPy arrays on every device, for programs to share."""
        return self._put(tree, self._copied)

    def fetch(self, tree: Any) -> Any:
        """A program's results as NumPy arrays, whole in every process."""
        if self.processes > 1:
            return multihost_utils.process_allgather(tree, tiled=True)
        return jax.tree.map(np.asarray, tree)

    def any_process(self, flag: bool) -> bool:
        """Whether any process raises the flag. All of them must ask together."""
        return bool(multihost_utils.process_allgather(flag).any()) if self.processes > 1 else flag

    def from_leader(self, data: bytes) -> bytes:
        """The bytes that process 0 passes, in every process."""
        if self.processes == 1:
            return data
        size = int(multihost_utils.broadcast_one_to_all(np.int32(len(data))))
        padded = np.frombuffer(data[:size].ljust(size + 1), np.uint8)
        return multihost_utils.broadcast_one_to_all(padded).astype(np.uint8).tobytes()[:size]

    def leave_cluster(self) -> None:
        """Waits for the other processes, so that none takes the coordinator's exit for a crash."""
        if self.processes > 1:
            jax.distributed.shutdown()

    def jitted(self, function: Callable, has_block: bool, statics: dict[str, Any]) -> Any:
        """`function(shared, block)` on each device's part of the block, or `function(shared)`."""
        part = (self._split if has_block else self._copied).spec
        sharded = jax.shard_map(
            functools.partial(function, **statics),
            mesh=self._mesh,
            in_specs=(self._copied.spec, part)[: 1 + has_block],
            out_specs=part,
            check_vma=False,
        )
        return jax.jit(sharded, compiler_options=_COMPILER_OPTIONS.get(self.platform))

    def program(self, function: Callable, **statics: Any) -> Callable:
        """`jitted`, compiled at its first call. Later calls need the same shapes."""
        executable = None

        def call(*arguments: Any) -> Any:
            nonlocal executable
            if executable is None or self.processes > 1:
                arguments = tuple(map(self._put, arguments, (self._copied, self._split)))
            if executable is None:
                executable = self._compile(function, statics, arguments)
            return executable(*arguments)

        return call

    def _compile(self, function: Callable, statics: dict[str, Any], arguments: tuple) -> Any:
        shapes = tuple((leaf.shape, leaf.dtype) for leaf in jax.tree.leaves(arguments))
        key = (function, tuple(statics.items()), self._mesh, shapes)
        if key not in _COMPILED:
            started = time.perf_counter()
            lowered = self.jitted(function, len(arguments) == 2, statics).lower(*arguments)
            _COMPILED[key] = lowered.compile()
            self.compile_seconds += time.perf_counter() - started
        return _COMPILED[key]

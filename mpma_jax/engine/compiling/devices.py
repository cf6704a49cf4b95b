"""The devices of a run, on one machine or many, and compiled programs that span them."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from mpma_jax.engine.compiling import cache
from mpma_jax.engine.compiling.compilation import Compilation
from mpma_jax.engine.user.operator import UserOperator
from mpma_jax.plurals import counted
from mpma_jax.system import machine

_AXIS = "individuals"
_UNREPORTED_BYTES = 4 << 30  # what an accelerator that reports no memory is taken to have
_COMPILATIONS: dict[tuple, Compilation] = {}
_MOST_PROGRAMS_OF_USERS = 24  # in memory; the disk still has the others


def _forget_old_programs_of_users() -> None:
    """Frees the oldest programs with a user's operator, since every edit of one makes more."""
    keys = [key for key in list(_COMPILATIONS) if UserOperator.__name__ in key[0]]
    for key in keys[:-_MOST_PROGRAMS_OF_USERS]:
        _COMPILATIONS.pop(key, None)


def _as_array(leaf: Any) -> Any:
    """Returns a leaf as an array. A Python number gets 32 bits, whatever JAX is set to."""
    if hasattr(leaf, "dtype"):
        return np.asarray(leaf) if isinstance(leaf, np.generic) else leaf
    return np.asarray(leaf, {int: np.int32, float: np.float32}.get(type(leaf)))


def _shapes(tree: Any, sharding: NamedSharding) -> Any:
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding), tree)


def _blank(shape: Any) -> Any:
    """Returns zeros of some shape that take no memory. A PRNG key gets only its shape."""
    if jax.dtypes.issubdtype(shape.dtype, jax.dtypes.prng_key):
        return jax.ShapeDtypeStruct(shape.shape, shape.dtype)
    return np.broadcast_to(np.zeros((), shape.dtype), shape.shape)


def _identity(tree: Any) -> Any:
    return tree


def _largest_row(rows: jax.Array) -> jax.Array:
    return rows.max(0)


class Devices:
    """A mesh, and the ways to put arrays on it and to run programs over it."""

    def __init__(self, devices: list[Any]) -> None:
        self.count = len(devices)
        self.platform: str = devices[0].platform
        self.processes = len({device.process_index for device in devices})
        self.compiler_options: dict[str, Any] = {}
        self.compile_seconds = 0.0
        self.is_compiling = False  # or loading a program from the cache
        self.on_compiling: Callable[[], object] = lambda: None  # called when that changes
        # Called once, when a program is new to this process, since those after it will be too.
        self.look_ahead: Callable[[], object] | None = None
        self._compilations: list[Compilation] = []  # those begun here
        self._last_results: Any = None
        self._jax_settings = cache.compiler_settings()
        self._mesh = Mesh(np.array(devices), (_AXIS,))
        self._copied = NamedSharding(self._mesh, PartitionSpec())
        self._split = NamedSharding(self._mesh, PartitionSpec(_AXIS))

    def as_default(self) -> contextlib.AbstractContextManager:
        """Makes these devices JAX's default, so that a search on the CPU claims no GPU's memory."""
        return jax.default_device(self._mesh.local_devices[0])

    def describe(self) -> str:
        text = f"{self.platform}, {counted(self.count, 'device')}"
        if self.processes > 1:
            text += f" in {self.processes} processes"
        if self.platform == "cpu" and machine.has_cuda_plugin() and not machine.expects_gpu():
            text += " (CUDA support is installed, but no GPU was found: running on the CPU)"
        return text

    def has_compilations_left(self) -> bool:
        """Returns whether a program that was begun here is still being compiled."""
        return not all(each.is_done for each in self._compilations)

    def has_calls_left(self) -> bool:
        """Returns whether a program is still running, as it may be after its call has returned."""
        try:
            return not all(each.is_ready() for each in jax.tree.leaves(self._last_results))
        except jax.errors.JaxRuntimeError:  # It has failed.
            return False

    def accelerator_bytes(self) -> int | None:
        """Returns the memory of one device, or None on a CPU."""
        if self.platform == "cpu":
            return None
        reported = (self._mesh.local_devices[0].memory_stats() or {}).get("bytes_limit")
        megabytes = (reported or _UNREPORTED_BYTES) >> 20
        return -self.largest(-megabytes) << 20  # The least, since all must cut their blocks alike.

    def _put(self, tree: Any, sharding: NamedSharding) -> Any:
        def put(leaf: Any) -> jax.Array:
            if isinstance(leaf, jax.Array):
                return leaf
            leaf = _as_array(leaf)
            return jax.make_array_from_callback(leaf.shape, sharding, leaf.__getitem__)

        return jax.tree.map(put, tree)

    def copy_to_all(self, tree: Any) -> Any:
        """Puts NumPy arrays on every device, for programs to share."""
        return self._put(tree, self._copied)

    def fetch(self, tree: Any) -> Any:
        """Returns a program's results as NumPy arrays, whole in every process."""
        if self.processes > 1:
            tree = jax.jit(_identity, out_shardings=self._copied)(tree)
        return jax.tree.map(np.asarray, tree)

    def _largest(self, values: Any) -> Any:
        """Returns the elementwise maximum of the arrays that all the processes pass.

        JAX's `multihost_utils` would do, but only if every machine has equally many devices.
        """
        rows = np.broadcast_to(values, (self.count, *np.shape(values)))
        largest = jax.jit(_largest_row, out_shardings=self._copied)
        return np.asarray(largest(self._put(rows, self._split)))

    def largest(self, number: int) -> int:
        """Returns the largest of the numbers that the processes pass. All must ask together."""
        return int(self._largest(np.int32(number))) if self.processes > 1 else number

    def any_process(self, flag: bool) -> bool:
        """Returns whether any process passes True. All of them must ask together."""
        return bool(self.largest(flag))

    def from_leader(self, data: bytes) -> bytes:
        """Returns the bytes that process 0 passes, in every process."""
        if self.processes == 1:
            return data
        own = data if jax.process_index() == 0 else b""
        size = self.largest(len(own))
        padded = np.frombuffer(own.ljust(size + 1, b"\0"), np.uint8)
        return self._largest(padded).tobytes()[:size]

    def leave_cluster(self) -> None:
        """Waits for the other processes, so that none takes the coordinator's exit for a crash."""
        if self.processes > 1:
            jax.distributed.shutdown()

    def jitted(self, function: Callable, has_block: bool, statics: dict[str, Any]) -> Any:
        """Returns the function under `jit` and `shard_map`.

        It takes shared keywords and a block's.
        """
        part = (self._split if has_block else self._copied).spec

        def on_a_device(shared: dict[str, Any], block: dict[str, Any]) -> Any:
            return function(**shared, **block, **statics)

        sharded = jax.shard_map(
            on_a_device,
            mesh=self._mesh,
            in_specs=(self._copied.spec, part),
            out_specs=part,
            check_vma=False,
        )
        options = self.compiler_options
        if self.processes > 1:
            # XLA would share out its autotuning, and wait for a process that has found the program
            # in its cache and so never compiles.
            options = options | {"xla_gpu_shard_autotuning": False}
        return jax.jit(sharded, compiler_options=options)

    def program(self, function: Callable, split: tuple[str, ...] = (), **statics: Any) -> Callable:
        """Returns a function of keywords, which is compiled for the shapes of its first call.

        The devices share out the rows of the arguments named in `split`, and then of the results.
        Each gets the other arguments whole.
        """
        executable = None

        def call(**shared: Any) -> Any:
            nonlocal executable
            block = {name: shared.pop(name) for name in split}
            if executable is None:
                executable = self._executable(function, statics, shared, block)
            if self.processes > 1:
                shared = self._put(shared, self._copied)
                block = self._put(block, self._split)
            self._last_results = results = executable(shared, block)
            return results

        return call

    def _executable(self, function: Callable, statics: dict, shared: dict, block: dict) -> Any:
        started = time.perf_counter()
        try:
            compilation = self._compilation(function, statics, shared, block)
            if not compilation.is_done:
                self._set_compiling(True)
            return compilation.wait()
        finally:
            self.compile_seconds += time.perf_counter() - started
            self._set_compiling(False)

    def _set_compiling(self, is_compiling: bool) -> None:
        if is_compiling != self.is_compiling:
            self.is_compiling = is_compiling
            self.on_compiling()

    def _compilation(
        self, function: Callable, statics: dict, shared: dict, block: dict
    ) -> Compilation:
        leaves, structure = jax.tree.flatten((shared, block))
        arrays = [_as_array(leaf) for leaf in leaves]
        shapes = tuple((array.shape, array.dtype) for array in arrays)
        options = tuple(self.compiler_options.items())
        settings = tuple(statics.items()), options, self._mesh, self._jax_settings
        # A user's operator shows in it by its fingerprint, so an edited one is another program.
        name = repr((function.__module__, function.__qualname__, settings, structure, shapes))
        key = name, self._mesh
        if (known := _COMPILATIONS.get(key)) and not known.has_failed:
            return known

        def lower() -> Any:
            whole, split = jax.tree.unflatten(structure, arrays)
            jitted = self.jitted(function, bool(split), statics)
            return jitted.lower(_shapes(whole, self._copied), _shapes(split, self._split))

        self._set_compiling(True)
        entry = cache.CachedProgram(name, self._mesh.devices.tolist())
        _COMPILATIONS[key] = compilation = Compilation(entry, lower)
        self._compilations.append(compilation)
        _forget_old_programs_of_users()
        look_ahead = self.look_ahead
        self.look_ahead = None
        if look_ahead:
            look_ahead()
        return compilation


class Precompiler(Devices):
    """Devices on which a call only starts to compile its program, and returns zeros at once."""

    def __init__(self, devices: Devices) -> None:
        super().__init__(devices._mesh.devices.tolist())
        self.compiler_options = devices.compiler_options
        self._compilations = devices._compilations

    def _put(self, tree: Any, sharding: NamedSharding) -> Any:
        return tree

    def _executable(self, function: Callable, statics: dict, shared: dict, block: dict) -> Any:
        shapes = self._compilation(function, statics, shared, block).result_shapes
        return lambda *_: jax.tree.map(_blank, shapes)

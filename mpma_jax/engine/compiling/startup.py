"""Starts JAX for a run: its settings and its devices."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import Any

import jax

from mpma_jax.cpu.tracing import default_arithmetic
from mpma_jax.engine.compiling.cluster import Cluster, join
from mpma_jax.engine.compiling.devices import Devices
from mpma_jax.errors import InputError
from mpma_jax.system import machine

_warnings: list[str] = []  # from starting JAX, until a run has given them


@contextlib.contextmanager
def default_settings() -> Iterator[None]:
    """Resets, for this thread alone, every setting of JAX's that could change or break a run."""
    with (
        default_arithmetic(),
        jax.default_prng_impl("threefry2x32"),
        jax.threefry_partitionable(True),
        jax.legacy_prng_key("allow"),
        jax.disable_jit(False),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.transfer_guard("allow"),
    ):
        yield


def _start_backends() -> str | None:
    """Starts JAX's devices. Returns a warning with JAX's own cause, if a GPU is there but fails."""
    causes = []

    def hold_back(record: logging.LogRecord) -> bool:
        error = record.exc_info and record.exc_info[1]
        if error or record.levelno >= logging.WARNING:
            causes.append(str(error or record.getMessage()))
        return False

    # A CUDA plugin logs a whole traceback, even on a machine that simply has no GPU.
    log = logging.getLogger("jax._src.xla_bridge")
    if machine.has_cuda_plugin():
        log.addFilter(hold_back)
    is_gpu_expected = machine.has_accelerator() and jax.config.values["jax_platforms"] != "cpu"
    try:
        platform = jax.default_backend()
    finally:
        log.removeFilter(hold_back)
    if platform != "cpu" or not is_gpu_expected:
        return None
    # A backend that fails after its plugin has loaded is only noted, and not logged.
    causes += getattr(sys.modules["jax._src.xla_bridge"], "_backend_errors", {}).values()
    cause = " ".join(causes[0].split()) if causes else "it gives no cause"
    return f"there is a GPU driver, but JAX could not use it, so the CPU runs: {cause}"


def start_jax(cores: int | None, cluster: Cluster) -> None:
    """Starts JAX with a CPU device for each core, unless something else has started it."""
    machine.require_unforked_jax()
    # A native loop runs on one thread, so each core becomes a device. Too late once JAX runs.
    with contextlib.suppress(RuntimeError):
        if jax.config.values["jax_num_cpu_devices"] < (cores or 0):
            jax.config.update("jax_num_cpu_devices", max(cores or 1, machine.usable_cores()))
    must_join = cluster.coordinator and not jax.distributed.is_initialized()
    _warnings.extend(filter(None, [join(cluster) if must_join else None, _start_backends()]))


def take_warnings() -> list[str]:
    """Returns the warnings from starting JAX that no run has given yet."""
    return [_warnings.pop(0) for _ in range(len(_warnings))]


def has_cpu() -> bool:
    """Returns whether JAX has CPU devices, which `JAX_PLATFORMS` may leave out."""
    try:
        return bool(jax.devices("cpu"))
    except RuntimeError:
        return False


def take_devices(platform: str, count: int | None, cluster: Cluster) -> Devices:
    """Returns `count` devices from each process, or all of them."""
    own = jax.local_devices(backend=platform)
    if count and count > len(own):
        raise InputError(
            f"--devices={count}: JAX has {len(own)} {platform} device(s) in this process"
        )
    chosen: list[Any] = []
    for process in range(jax.process_count()) if cluster.coordinator else [jax.process_index()]:
        chosen += [each for each in jax.devices(platform) if each.process_index == process][:count]
    return Devices(chosen)

"""Starts JAX for a run: its settings, its devices, and its place in a cluster."""

import contextlib
import functools
import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax

from mpma_jax.cpu.tracing import default_arithmetic
from mpma_jax.engine.devices import Devices
from mpma_jax.errors import InputError
from mpma_jax.system import machine

_HEARTBEAT_SECONDS = 20


class Cluster(NamedTuple):
    coordinator: str | None = None  # None for a process on its own
    num_processes: int | None = None
    process_id: int | None = None


@contextlib.contextmanager
def default_settings() -> Iterator[None]:
    """All that could change or break a run. The settings hold in this thread alone."""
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


def _join(cluster: Cluster) -> None:
    address = str(cluster.coordinator)
    is_loopback = address.startswith(("127.", "localhost:", "[::1]:"))
    # The preemption service would take SIGTERM away from the run.
    jax.config.update("jax_enable_preemption_service", False)
    jax.distributed.initialize(
        address,
        cluster.num_processes,
        cluster.process_id,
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


def start_jax(cores: int | None, cluster: Cluster) -> None:
    """Unless something else has started it."""
    machine.require_unforked_jax()
    # A native loop runs on one thread, so each core becomes a device. Too late once JAX runs.
    with contextlib.suppress(RuntimeError):
        if jax.config.values["jax_num_cpu_devices"] < (cores or 0):
            jax.config.update("jax_num_cpu_devices", max(cores or 1, machine.usable_cores()))
    if cluster.coordinator and not jax.distributed.is_initialized():
        _join(cluster)
    # A CUDA plugin without a GPU logs a traceback. The backend line says the same in a few words.
    log = logging.getLogger("jax._src.xla_bridge")
    was_disabled = log.disabled
    log.disabled = log.disabled or machine.has_cuda_plugin()
    try:
        jax.devices()
    finally:
        log.disabled = was_disabled


def has_cpu() -> bool:
    """`JAX_PLATFORMS` may leave it out."""
    try:
        return bool(jax.devices("cpu"))
    except RuntimeError:
        return False


def take_devices(platform: str, count: int | None, cluster: Cluster) -> Devices:
    """`count` devices, or all, from each process."""
    own = jax.local_devices(backend=platform)
    if count and count > len(own):
        raise InputError(
            f"--devices={count}: JAX has {len(own)} {platform} device(s) in this process"
        )
    chosen: list[Any] = []
    for process in range(jax.process_count()) if cluster.coordinator else [jax.process_index()]:
        chosen += [each for each in jax.devices(platform) if each.process_index == process][:count]
    return Devices(chosen)

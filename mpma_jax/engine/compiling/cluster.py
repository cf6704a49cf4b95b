"""Joins the processes of a cluster, and shares out the GPUs of a machine that has several."""

import contextlib
import functools
import json
import os
import socket
from typing import Any, NamedTuple

import jax

from mpma_jax.system import machine

_HEARTBEAT_SECONDS = 20
_ANSWER_MILLISECONDS = 300_000


class Cluster(NamedTuple):
    """Where this process stands among those that share one search."""

    coordinator: str | None = None  # None for a process on its own
    num_processes: int | None = None
    process_id: int | None = None


class GpuView(NamedTuple):
    """The GPUs that a process can see. Processes with equal views see the same ones."""

    host: str
    visible: str | None  # the value of CUDA_VISIBLE_DEVICES
    gpus: int  # 0 if there are none, or if the user has already told JAX which to take


def gpu_shares(views: list[GpuView]) -> list[range]:
    """Returns the numbers of the GPUs for each process. Those with equal views take turns."""
    return [
        range(views[:process].count(view), view.gpus, views.count(view))
        for process, view in enumerate(views)
    ]


def _client() -> Any:
    """Returns the connection to the coordinator, which JAX does not make public."""
    from jax._src import distributed

    return distributed.global_state.client


def _take_own_gpus(cluster: Cluster) -> str | None:
    """Keeps JAX to this process's share of the GPUs. Returns a warning if there are too few."""
    is_free = machine.expects_gpu() and jax.config.values["jax_cuda_visible_devices"] == "all"
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    own = GpuView(socket.gethostname(), visible, machine.count_gpus() if is_free else 0)
    client = _client()
    client.key_value_set(f"mpma/gpus/{cluster.process_id}", json.dumps(own))
    keys = (f"mpma/gpus/{process}" for process in range(cluster.num_processes or 0))
    views = [
        GpuView(*json.loads(client.blocking_key_value_get(x, _ANSWER_MILLISECONDS))) for x in keys
    ]
    shares = gpu_shares(views)
    for view, share in zip(views, shares, strict=True):
        if view.gpus and not share:
            jax.config.update("jax_platforms", "cpu")
            return (
                f"{view.host} has {views.count(view)} processes but only {view.gpus} GPU(s), so "
                "the search runs on the CPU; start at most one process for each GPU"
            )
    if own.gpus:
        share = shares[cluster.process_id or 0]
        jax.config.update("jax_cuda_visible_devices", ",".join(map(str, share)))
    return None


def _keep_collectives_on_loopback() -> None:
    """Makes collectives listen on the loopback address alone, which JAX has no setting for."""
    with contextlib.suppress(ImportError, AttributeError, TypeError):
        from jax._src import xla_bridge
        from jax._src.lib import _jax

        collectives = _jax.make_gloo_tcp_collectives(_client(), hostname="127.0.0.1")
        factory = functools.partial(xla_bridge.make_cpu_client, collectives=collectives)
        xla_bridge.register_backend_factory("cpu", factory, priority=0, fail_quietly=False)


def join(cluster: Cluster) -> str | None:
    """Connects to the other processes, before JAX starts its devices. Returns any warning."""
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
    return _take_own_gpus(cluster)

"""Finds what this process may really use: cores, memory and GPUs. It imports no JAX."""

import contextlib
import ctypes
import functools
import importlib.util
import math
import os
import pathlib
import platform
import re
import sys
import threading
from typing import NamedTuple

import numpy as np
import psutil

_CGROUP = pathlib.Path("/sys/fs/cgroup")
_CPU_INFO = pathlib.Path("/proc/cpuinfo")
# As x86, ARM, POWER, s390 and RISC-V name them. Clock rates and core numbers are left out.
_CPU_FACT = re.compile(
    r"(vendor_id|cpu family|model|model name|stepping|flags|[Ff]eatures|CPU [a-z]+|cpu|isa)\s*:"
)
_GPU_DRIVERS = ("/dev/nvidiactl", "/dev/dxg")  # on Linux, and under WSL
_LEAST_ADDRESS_SPACE = 2 << 30
_forked_with_jax = False
_granted_cores: int | None = None  # by `keep_to`


@functools.cache
def _cgroup_numbers(*names: str) -> list[list[int]]:
    """Reads the numbers in some limit files, for our control group and those above it."""
    folders = {_CGROUP}
    with contextlib.suppress(OSError):
        for line in pathlib.Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            group = _CGROUP / controllers / path.lstrip("/")
            folders |= {group, *(each for each in group.parents if _CGROUP in each.parents)}
    found = []
    for folder in folders:
        with contextlib.suppress(OSError, ValueError):  # Absent, or "max" for no limit.
            found.append([int(x) for name in names for x in (folder / name).read_text().split()])
    return [numbers for numbers in found if numbers and numbers[0] > 0]


def _slurm_number(name: str) -> int | None:
    """Returns a number from Slurm, or None if it is unset or 0, which means "all there is"."""
    text = os.environ.get(f"SLURM_{name}", "")
    return (int(text) or None) if text.isdecimal() else None


def _slurm_cores() -> int | None:
    return _slurm_number("CPUS_PER_TASK") or _slurm_number("CPUS_ON_NODE")


def _slurm_memory() -> int | None:
    if megabytes := _slurm_number("MEM_PER_NODE"):
        return megabytes << 20
    if megabytes := _slurm_number("MEM_PER_CPU"):
        return megabytes * (_slurm_cores() or 1) << 20
    return None


def _affinity() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    if sys.platform == "win32":
        return len(psutil.Process().cpu_affinity())
    return os.cpu_count() or 1


def usable_cores() -> int:
    """Returns the cores in the affinity mask, capped by any container quota and by Slurm."""
    quotas = _cgroup_numbers("cpu.max") + _cgroup_numbers("cpu.cfs_quota_us", "cpu.cfs_period_us")
    caps = [math.ceil(quota / period) for quota, period in quotas]
    return min(filter(None, [_affinity(), _slurm_cores(), _granted_cores, *caps]))


class Cores(NamedTuple):
    """A share of the cores."""

    total: int
    numbers: list[int]  # on which it runs, if the system can bind a process; a quota leaves more


def share_out_cores(shares: int) -> list[Cores]:
    """Returns equal shares of the usable cores, no two of which have a core in common."""
    numbers = []
    if hasattr(psutil.Process, "cpu_affinity"):
        numbers = sorted(psutil.Process().cpu_affinity())
    each = len(numbers) // shares
    return [
        Cores(usable_cores() // shares, numbers[share * each : (share + 1) * each])
        for share in range(shares)
    ]


def keep_to(cores: Cores) -> None:
    """Confines this process to some cores. It must be called before JAX starts."""
    global _granted_cores
    _granted_cores = cores.total
    if cores.numbers:
        psutil.Process().cpu_affinity(cores.numbers)


def memory_of(process_id: int) -> int:
    """Returns the bytes that a process holds, and 0 if it has ended."""
    try:
        return psutil.Process(process_id).memory_info().rss
    except psutil.Error:
        return 0


def peak_memory() -> int:
    """Returns the most bytes that this process has held."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def be_killed_first() -> None:
    """Asks Linux to kill this process, and no other, if memory runs out."""
    with contextlib.suppress(OSError):
        pathlib.Path("/proc/self/oom_score_adj").write_text("1000")


def usable_memory() -> int:
    """Returns the bytes that are available, capped by any container limit and by Slurm."""
    limits = _cgroup_numbers("memory.max") + _cgroup_numbers("memory.limit_in_bytes")
    caps = [limit[0] for limit in limits]
    return min(filter(None, [psutil.virtual_memory().available, _slurm_memory(), *caps]))


def warning_of_address_space() -> str | None:
    """Returns a warning if `ulimit -v` is so low that XLA may abort without naming a cause."""
    if sys.platform == "win32":
        return None
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY or limit >= _LEAST_ADDRESS_SPACE:
        return None
    return (
        f"`ulimit -v` allows {limit >> 20} MiB of address space. JAX reserves about "
        f"{_LEAST_ADDRESS_SPACE >> 30} GiB, more than it uses, and may abort; raise the limit"
    )


def processor() -> list[str]:
    """Returns the processor's model and flags, since code compiled for one may not suit another."""
    try:
        lines = set(_CPU_INFO.read_text().splitlines())
    except OSError:  # Not Linux.
        features = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]
        return [platform.machine(), platform.processor(), repr(features)]
    return [platform.machine(), *sorted(line for line in lines if _CPU_FACT.match(line))]


def _jax_backends() -> dict:
    """Returns JAX's backends by name. There are none until JAX has started."""
    return getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", {})


def _jax_has_started() -> bool:
    return bool(_jax_backends())


def cpu_devices() -> int:
    """Returns how many CPU devices JAX has, or will have once a search has started it."""
    if cpu := _jax_backends().get("cpu"):
        return cpu.local_device_count()
    if jax := sys.modules.get("jax"):
        chosen = jax.config.values["jax_num_cpu_devices"]
    else:
        chosen = os.environ.get("JAX_NUM_CPU_DEVICES", "")
        chosen = int(chosen) if chosen.isdecimal() else 0
    return chosen if chosen > 0 else usable_cores()


@functools.cache
def has_cuda_plugin() -> bool:
    """Returns whether JAX's support for CUDA is installed."""
    return any(importlib.util.find_spec(f"jax_cuda{version}_plugin") for version in (12, 13))


def has_accelerator() -> bool:
    """Returns whether JAX has an accelerator, or will find a GPU when it starts."""
    if backends := _jax_backends():
        return any(name != "cpu" for name in backends)
    return expects_gpu()


def expects_gpu() -> bool:
    """Returns whether there is a driver and CUDA support, and nothing hides the GPUs."""
    if not has_cuda_plugin() or os.environ.get("JAX_PLATFORMS") == "cpu":
        return False
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    return has_gpu_driver()


def has_gpu_driver() -> bool:
    return any(os.path.exists(path) for path in _GPU_DRIVERS)


def count_gpus() -> int:
    """Asks the driver how many GPUs this process can see, without starting JAX on them."""
    count = ctypes.c_int(0)
    with contextlib.suppress(OSError):
        driver = ctypes.CDLL("libcuda.so.1")
        if driver.cuInit(0) == 0:
            driver.cuDeviceGetCount(ctypes.byref(count))
    return count.value


def _note_fork() -> None:
    global _forked_with_jax
    _forked_with_jax = _jax_has_started()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def require_unforked_jax() -> None:
    """Raises an error in a process that was forked after JAX had started, where it would hang."""
    # Their absence also shows a fork from before this package was imported.
    lacks_threads = (
        _jax_has_started() and psutil.Process().num_threads() <= threading.active_count()
    )
    if _forked_with_jax or lacks_threads:
        raise RuntimeError(
            "this process was forked after JAX had started, and JAX cannot run in it; "
            'start workers with multiprocessing.get_context("spawn")'
        )

"""What this process may really use: cores, memory and a cache folder. It does not import JAX."""

import contextlib
import math
import os
import pathlib
import tempfile

import psutil

_CGROUP = pathlib.Path("/sys/fs/cgroup")


def _cgroup_numbers(*names: str) -> list[list[int]]:
    """The numbers in the named limit files, for this process's control group and those above it."""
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


def usable_cores() -> int:
    """The cores in the affinity mask, capped by any container quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    quotas = _cgroup_numbers("cpu.max") + _cgroup_numbers("cpu.cfs_quota_us", "cpu.cfs_period_us")
    return min([cores, *(math.ceil(quota / period) for quota, period in quotas)])


def usable_memory() -> int:
    """The bytes that are available, capped by any container limit."""
    limits = _cgroup_numbers("memory.max") + _cgroup_numbers("memory.limit_in_bytes")
    return min([psutil.virtual_memory().available, *(limit[0] for limit in limits)])


def cache_folder() -> str | None:
    """Where compiled programs are kept, or None if that cannot be written."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = os.environ.get("MPMA_CACHE_DIR", os.path.join(base, "mpma-jax"))
    try:
        os.makedirs(folder, mode=0o700, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder

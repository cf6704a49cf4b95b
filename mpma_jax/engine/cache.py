"""Compiled programs on disk, found without tracing them again, which JAX's own cache needs.

A damaged or unwritable entry only costs a compilation, and is then replaced.
"""

import contextlib
import functools
import hashlib
import os
import pathlib
import pickle
import platform
import re
import time
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from mpma_jax.system import machine
from mpma_jax.system.files import try_lock, write_atomically

MOST_BYTES = 256 << 20
_SUFFIX = "-cache"  # as JAX's entries have, which an earlier release kept here
_LONGEST_WAIT_SECONDS = 60.0  # for another process, which may have been suspended
_POLL_SECONDS = 0.01
_HARMLESS = re.compile(
    "cache|_log|traceback|platform|default_device|num_cpu_devices|visible_devices"
)
_LEAST_SECONDS = "jax_persistent_cache_min_compile_time_secs"


def folder() -> pathlib.Path | None:
    """Where entries go. An empty variable is an unset one. None if there is no home folder."""
    if named := os.environ.get("MPMA_CACHE_DIR"):
        return pathlib.Path(named)
    for base in (os.environ.get("XDG_CACHE_HOME", ""), os.path.expanduser("~/.cache")):
        if os.path.isabs(base):  # Any other would put code into the current folder.
            return pathlib.Path(base, "mpma-jax")
    return None


def _keeps_programs() -> bool:
    """Not if the user has switched caching off, or has given JAX a folder and so the task."""
    settings = jax.config.values
    return settings["jax_enable_compilation_cache"] and not settings["jax_compilation_cache_dir"]


@functools.cache
def surroundings() -> tuple:
    """The code, the libraries and the processor that a program is made from and for."""
    package, code = pathlib.Path(__file__).parent.parent, hashlib.sha256()
    for pattern in ("search/*.py", "cpu/*.py", "sampling/chain.py", "engine/devices.py"):
        for path in sorted(package.glob(pattern)):
            code.update(path.read_bytes())
    versions = jax.__version__, jaxlib.__version__, np.__version__, platform.python_version()
    return code.hexdigest(), machine.processor(), versions, os.environ.get("XLA_FLAGS")


def compiler_settings() -> str:
    """Every setting of JAX's that is not known to leave programs alone, so also any new one."""
    values = jax.config.values
    return repr([(name, values[name]) for name in sorted(values) if not _HARMLESS.search(name)])


def _least_seconds() -> float:
    """The user's setting, if there is one. JAX's default of 1 would leave out most programs."""
    seconds = jax.config.values[_LEAST_SECONDS]
    return seconds if seconds != 1 or _LEAST_SECONDS.upper() in os.environ else 0


def _prune(folder: pathlib.Path) -> None:
    """Removes the entries that have gone unused for longest."""
    limit = jax.config.values["jax_compilation_cache_max_size"]
    room = MOST_BYTES if limit < 0 else limit
    entries = [(path.stat(), path) for path in folder.glob(f"*{_SUFFIX}")]
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        if (room := room - status.st_size) < 0:
            path.unlink(missing_ok=True)


@contextlib.contextmanager
def _in_turn(path: pathlib.Path) -> Iterator[None]:
    """Waits while another process makes this entry. Without a lock, both just make it."""
    lock, deadline = path.with_suffix(".lock"), time.monotonic() + _LONGEST_WAIT_SECONDS
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            file = held.enter_context(open(lock, "ab"))
            while not try_lock(file.fileno()) and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                lock.unlink()


class Entry:
    """The place of the program that `description` names in full."""

    def __init__(self, description: str, devices: list[Any]) -> None:
        self._devices, self._client = devices, devices[0].client
        self._path: pathlib.Path | None = None
        if (place := folder()) and _keeps_programs():
            kinds = [(device.id, device.device_kind) for device in devices]
            target = kinds, self._client.platform_version, jax.process_index()
            key = description, target, compiler_settings(), surroundings()
            self._path = place / f"{hashlib.sha256(repr(key).encode()).hexdigest()}{_SUFFIX}"

    def load(self) -> Any:
        """None if it is not there."""
        if self._path is None:
            return None
        try:
            code, takes, gives = pickle.loads(zlib.decompress(self._path.read_bytes()))
            program = serialize_executable.deserialize_and_load(
                code, takes, gives, self._client, self._devices
            )
        except Exception:  # zlib's checksum finds any damage.
            return None
        with contextlib.suppress(OSError):  # The file system's own clock is coarse.
            os.utime(self._path, ns=(time.time_ns(),) * 2)
        return program

    def make(self, compile: Callable[[], Any]) -> Any:
        """Compiles and stores it, unless another process gets there first."""
        if self._path is None:
            return compile()
        with _in_turn(self._path):
            if program := self.load():
                return program
            began = time.perf_counter()
            program = compile()
            if time.perf_counter() - began >= _least_seconds():
                with contextlib.suppress(Exception):
                    data = pickle.dumps(serialize_executable.serialize(program))
                    write_atomically(self._path, zlib.compress(data, 1))
                    _prune(self._path.parent)
        return program

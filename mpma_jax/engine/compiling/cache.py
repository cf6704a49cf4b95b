"""Keeps compiled programs on disk. Unlike JAX's own cache, it finds them without tracing again.

A damaged or unwritable entry only costs a compilation, and is then replaced.
"""

import collections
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
from collections.abc import Callable
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from mpma_jax.engine.compiling.source_digest import source_digest
from mpma_jax.system import machine
from mpma_jax.system.files import write_atomically
from mpma_jax.system.locks import lock

MOST_BYTES = 256 << 20
_SUFFIX = "-cache"
# The folder may be shared. So only files that are named as we name them are ever deleted.
_OWN_NAME = re.compile(f"[0-9a-f]{{64}}{_SUFFIX}")
_LONGEST_WAIT_SECONDS = 60.0  # for another process, which may have been suspended
_HARMLESS = re.compile(
    "cache|_log|traceback|platform|default_device|num_cpu_devices|visible_devices"
)
_LEAST_SECONDS = "jax_persistent_cache_min_compile_time_secs"
# Why programs could not be loaded or stored. A run goes on without them, but a check must know.
faults: collections.deque[str] = collections.deque(maxlen=10)


def folder() -> pathlib.Path | None:
    """Returns the cache's folder, or None without a home. An empty variable counts as unset."""
    if named := os.environ.get("MPMA_CACHE_DIR"):
        return pathlib.Path(named)
    for base in (os.environ.get("XDG_CACHE_HOME", ""), os.path.expanduser("~/.cache")):
        if os.path.isabs(base):  # Any other would put code into the current folder.
            return pathlib.Path(base, "mpma-jax")
    return None


def _keeps_programs() -> bool:
    """Returns False if the user has switched caching off, or has given JAX's own cache a folder."""
    settings = jax.config.values
    return settings["jax_enable_compilation_cache"] and not settings["jax_compilation_cache_dir"]


@functools.cache
def surroundings() -> tuple:
    """Returns what a program depends on besides its arguments: code, libraries and processor."""
    code = source_digest(
        "search/*.py", "cpu/*.py", "sampling/chain.py", "engine/compiling/devices.py"
    )
    versions = jax.__version__, jaxlib.__version__, np.__version__, platform.python_version()
    return code, machine.processor(), versions, os.environ.get("XLA_FLAGS")


def compiler_settings() -> str:
    """Returns every setting of JAX's as text, apart from those known to leave programs alone."""
    values = jax.config.values
    return repr([(name, values[name]) for name in sorted(values) if not _HARMLESS.search(name)])


def _least_seconds() -> float:
    """Returns the least compile time worth caching. JAX's default would leave out most programs."""
    seconds = jax.config.values[_LEAST_SECONDS]
    return seconds if seconds != 1 or _LEAST_SECONDS.upper() in os.environ else 0


def _prune(folder: pathlib.Path) -> None:
    """Removes the entries that have gone unused for longest."""
    limit = jax.config.values["jax_compilation_cache_max_size"]
    room = MOST_BYTES if limit < 0 else limit
    entries = [(path.stat(), path) for path in folder.iterdir() if _OWN_NAME.fullmatch(path.name)]
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        if (room := room - status.st_size) < 0:
            path.unlink(missing_ok=True)


def make_folder_of(path: pathlib.Path) -> None:
    """Makes an entry's folder, for this user alone, because what it holds is run as code."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(0o700, parents=True, exist_ok=True)


class CachedProgram:
    """The cache's entry for one program.

    Its `description` must say all that decides the program.
    """

    def __init__(self, description: str, devices: list[Any]) -> None:
        self._devices = devices
        self._client = devices[0].client
        self._path: pathlib.Path | None = None
        if (place := folder()) and _keeps_programs():
            kinds = [(device.id, device.device_kind) for device in devices]
            target = kinds, self._client.platform_version, jax.process_index()
            key = description, target, compiler_settings(), surroundings()
            self._path = place / f"{hashlib.sha256(repr(key).encode()).hexdigest()}{_SUFFIX}"

    def load(self) -> Any:
        """Returns the program, or None if it is not in the cache."""
        if self._path is None:
            return None
        try:
            code, takes, gives = pickle.loads(zlib.decompress(self._path.read_bytes()))
            program = serialize_executable.deserialize_and_load(
                code, takes, gives, self._client, self._devices
            )
        except FileNotFoundError:
            return None
        except Exception as error:  # zlib's checksum finds any damage.
            faults.append(f"a program cannot be loaded: {error!r}")
            return None
        with contextlib.suppress(OSError):  # The file system's own clock is coarse.
            os.utime(self._path, ns=(time.time_ns(),) * 2)
        return program

    def make(self, compile: Callable[[], Any]) -> Any:
        """Compiles the program and stores it, unless another process gets there first."""
        if self._path is None:
            return compile()
        make_folder_of(self._path)
        with lock(self._path.with_suffix(".lock"), _LONGEST_WAIT_SECONDS):
            if program := self.load():
                return program
            began = time.perf_counter()
            program = compile()
            if time.perf_counter() - began >= _least_seconds():
                try:
                    data = pickle.dumps(serialize_executable.serialize(program))
                    write_atomically(self._path, zlib.compress(data, 1))
                    _prune(self._path.parent)
                except Exception as error:
                    faults.append(f"a program cannot be stored: {error!r}")
        return program

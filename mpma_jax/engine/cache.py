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
import time
import zlib
from collections.abc import Callable
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from mpma_jax.formats.writing.files import write_atomically

MOST_BYTES = 256 << 20
_SUFFIX = "-cache"  # as JAX's entries have, which an earlier release kept here
_LEAST_SECONDS = "jax_persistent_cache_min_compile_time_secs"


def _folder() -> pathlib.Path | None:
    """None if the user has switched caching off, or has given JAX a folder and so the task."""
    settings = jax.config.values
    if settings["jax_compilation_cache_dir"] or not settings["jax_enable_compilation_cache"]:
        return None
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return pathlib.Path(os.environ.get("MPMA_CACHE_DIR", os.path.join(base, "mpma-jax")))


@functools.cache
def _surroundings() -> tuple:
    """All that a program depends on, beside its own arguments and its devices."""
    package, code = pathlib.Path(__file__).parent.parent, hashlib.sha256()
    for pattern in ("search/*.py", "cpu/*.py", "engine/devices.py", "tracing.py"):
        for path in sorted(package.glob(pattern)):
            code.update(path.read_bytes())
    features = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]
    versions = jax.__version__, jaxlib.__version__, np.__version__, platform.python_version()
    return code.hexdigest(), features, platform.machine(), versions, os.environ.get("XLA_FLAGS")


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


def compiled(description: str, devices: list[Any], compile: Callable[[], Any]) -> Any:
    """The program that `description` names in full."""
    if (folder := _folder()) is None:
        return compile()
    client = devices[0].client
    machine = [(x.id, x.device_kind) for x in devices], client.platform_version, jax.process_index()
    digest = hashlib.sha256(repr((description, machine, _surroundings())).encode())
    path = folder / f"{digest.hexdigest()}{_SUFFIX}"
    with contextlib.suppress(Exception):  # zlib's checksum finds any damage.
        code, takes, gives = pickle.loads(zlib.decompress(path.read_bytes()))
        program = serialize_executable.deserialize_and_load(code, takes, gives, client, devices)
        with contextlib.suppress(OSError):
            os.utime(path)
        return program
    began = time.perf_counter()
    program = compile()
    if time.perf_counter() - began >= _least_seconds():
        with contextlib.suppress(Exception):
            folder.mkdir(0o700, parents=True, exist_ok=True)
            data = pickle.dumps(serialize_executable.serialize(program))
            write_atomically(path, zlib.compress(data, 1))
            _prune(folder)
    return program

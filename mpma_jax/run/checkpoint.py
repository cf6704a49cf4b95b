"""Saves and loads checkpoints. Each is a ZIP of NumPy arrays and a JSON header, with no pickle."""

import contextlib
import dataclasses
import io
import json
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from mpma_jax.engine.generations.layout import Backend, Layout
from mpma_jax.engine.generations.state import Improvement, SearchState
from mpma_jax.engine.generations.statistics import Statistics
from mpma_jax.engine.settings.resolved import Settings
from mpma_jax.engine.user.operator import SIGNATURES, Fingerprint
from mpma_jax.errors import InputError
from mpma_jax.formats.versions import check_version
from mpma_jax.problem.legality import find_faults
from mpma_jax.problem.reduction import Reduction
from mpma_jax.run.operator_loading import with_operators_checked
from mpma_jax.run.options import Options
from mpma_jax.system.files import Path, write_atomically
from mpma_jax.system.locks import lock

# Version 3 has no memory, 2 has no statistics either, and each earlier one has fewer settings.
VERSION = 4
_FORMAT = "mpma-checkpoint"


@dataclasses.dataclass(frozen=True)
class Checkpoint:
    """A search, the best square from any source, and the seconds spent on it so far."""

    state: SearchState
    square: np.ndarray
    seconds: float
    warnings: tuple[str, ...] = ()  # about resuming it


def _stored_type(dtype: np.dtype) -> np.dtype:
    """Returns how a memory's array is stored. A type that NumPy lacks, as bfloat16, is its bits."""
    return dtype if dtype.type.__module__ == "numpy" else np.dtype(f"u{dtype.itemsize}")


def encode(checkpoint: Checkpoint, reduction: Reduction) -> bytes:
    """Returns the content of a checkpoint's file.

    Padding is left out, so any machine can resume.
    """
    state = checkpoint.state
    cells = reduction.num_open
    header = {
        "format": _FORMAT,
        "version": VERSION,
        "instance": reduction.instance.fingerprint,
        "parameters": state.settings.to_json(),
        "operators": {x: each.fingerprint for x, each in state.settings.user_operators.items()},
        "generation": state.generation,
        "moves": state.moves,
        "history": state.history,
        "statistics": state.statistics,
        "seconds_without_compiling": state.seconds,
        "seconds": checkpoint.seconds,
    }
    memory: dict[str, Any] = {
        f"memory_{number}": each.view(_stored_type(each.dtype))
        for number, each in enumerate(state.memory or ())
    }
    stream = io.BytesIO()
    np.savez(
        stream,
        header=np.frombuffer(json.dumps(header).encode(), np.uint8),
        population=state.population[:, :cells],
        children=state.children[:, :cells],
        best=state.best[None, :cells],
        partners=state.partners,
        tested=state.tested,
        square=checkpoint.square,
        starts=state.starts[:, :cells],
        **memory,
    )
    return stream.getvalue()


def _upgraded(header: dict) -> dict:
    """Returns a header in the newest version. Earlier ones did not time compiling apart."""
    if header["version"] >= 3:
        return header
    return header | {
        "history": [[*entry, entry[-1]] for entry in header["history"]],
        "operators": {},
        "statistics": [],
        "seconds_without_compiling": header["seconds"],
    }


def _check_identity(header: dict, reduction: Reduction, source: str) -> None:
    if header["format"] != _FORMAT:
        raise ValueError("it is some other kind of file")
    check_version(header, VERSION, source)
    if header["instance"] != reduction.instance.fingerprint:
        raise InputError(f"{source}: this checkpoint is for another instance")


def _settings(header: dict, reduction: Reduction, options: Options, source: str) -> Settings:
    """Returns the stored settings, and refuses options that would change them.

    A user's operator comes from the options. Its stored name is only ever shown, never imported.
    """
    settings = Settings.from_json(header["parameters"])
    for kind in header["operators"]:
        if kind not in options.user_operators:
            raise InputError(
                f"{source}: this checkpoint was made with the function {getattr(settings, kind)} "
                f"as its {kind}; pass that function again in order to resume"
            )
        operator: dict[str, Any] = {kind: options.user_operators[kind]}
        settings = dataclasses.replace(settings, **operator)
    for name, value in options.given.items():
        if value != (stored := settings.value_of(name)):
            lacking = "no" if name in SIGNATURES else "the preset's own"
            made = f"{lacking} {name}" if stored is None else f"{name}={stored}"
            raise InputError(
                f"{source}: this checkpoint was made with {made}, and this run has {name}={value}"
            )
    return with_operators_checked(settings, reduction)


def _compare_operators(header: dict, settings: Settings, source: str) -> Iterator[str]:
    """Refuses an operator that has changed, and yields a warning for one that may have."""
    for kind, operator in settings.user_operators.items():
        stored = Fingerprint(*header["operators"][kind])
        present = operator.fingerprint
        name = header["parameters"][kind]
        is_same = stored.has_the_program_of(present) or stored.program == operator.verbatim
        if not is_same and (stored.library == present.library or name != operator.name):
            raise InputError(
                f"{source}: this checkpoint was made with {kind}={name}, which then computed "
                f"something else than {operator} does now; restore it, or name a new checkpoint"
            )
        if not (is_same and present.is_whole):
            cause = (
                "it calls back into Python, or changes from one trace to the next"
                if is_same
                else "JAX, mpma-jax or the backend has changed"
            )
            yield (
                f"{source}: cannot tell whether {kind}={operator} is the same as when this was "
                f"saved, because {cause}; resuming as if it is"
            )


def _individuals(stored: np.ndarray, reduction: Reduction, layout: Layout) -> np.ndarray:
    """Pads stored individuals, after checking that each colour fits its cell."""
    if stored.dtype != np.uint8 or stored.shape[1:] != (reduction.num_open,):
        raise ValueError("an array has the wrong shape")
    if reduction.misfits(stored).any():
        raise ValueError("an individual has a symbol that does not fit")
    return layout.pad(stored)


def _memory(arrays: dict, settings: Settings, source: str) -> tuple[np.ndarray, ...] | None:
    """Returns the user's memory, or None if it has not been made."""
    count = sum(name.startswith("memory_") for name in arrays)
    stored = [arrays[f"memory_{number}"] for number in range(count)]
    if not stored:
        return None
    shapes = settings.memory.memory_form.shapes
    if [(x.shape, x.dtype) for x in stored] != [(x.shape, _stored_type(x.dtype)) for x in shapes]:
        raise InputError(
            f"{source}: the memory in this checkpoint has other shapes or types than "
            f"{settings.memory} gives now; restore that function, or name a new checkpoint"
        )
    return tuple(array.view(shape.dtype) for array, shape in zip(stored, shapes, strict=True))


def decode(data: bytes, reduction: Reduction, options: Options, source: str) -> Checkpoint:
    """Returns the checkpoint in some bytes, and refuses a damaged one or one from another search.

    What `options` leave to the preset is taken from the file, whatever the default is now.
    """
    try:
        if not data.startswith(b"PK"):
            raise ValueError("it is not a ZIP archive")
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            _check_identity(header, reduction, source)
            header = _upgraded(header)
            arrays = dict(archive)  # Reading a member checks its CRC.
        settings = _settings(header, reduction, options, source)
        warnings = tuple(_compare_operators(header, settings, source))
        layout = Layout.of(settings, reduction, Backend())
        pop = layout.settings.pop
        arrays.setdefault("starts", arrays["children"][:0])
        population, children, starts, (best,) = (
            _individuals(arrays[name], reduction, layout)
            for name in ("population", "children", "starts", "best")
        )
        tested = arrays["tested"]
        partners = arrays["partners"]
        if not len(children) <= pop == len(population) == len(partners):
            raise ValueError("the population has the wrong size")
        if len(starts) != (len(children) if settings.learner else 0):
            raise ValueError("the children's starts are missing")
        for square in (arrays["square"], reduction.to_grid(best)):
            if faults := find_faults(reduction.instance, square):
                raise ValueError(faults[0])
        state = SearchState(
            settings=layout.settings,
            generation=int(header["generation"]),
            population=population,
            tested=tested.reshape(pop, layout.tested_bytes),
            partners=partners,
            children=children,
            starts=starts,
            best=best,
            memory=_memory(arrays, settings, source),
            moves=int(header["moves"]),
            history=tuple(Improvement(*entry) for entry in header["history"]),
            statistics=tuple(Statistics(*entry) for entry in header["statistics"]),
            seconds=float(header["seconds_without_compiling"]),
        )
        if settings.memory and state.has_begun and state.memory is None:
            raise ValueError("the memory is missing")
        if state.filled != np.count_nonzero(reduction.to_grid(best)):
            raise ValueError("the best score is not that of the best square")
        return Checkpoint(state, arrays["square"], float(header["seconds"]), warnings)
    except InputError:
        raise
    except Exception as error:  # The ZIP and NumPy readers raise many kinds.
        raise InputError(f"{source}: damaged, or not a checkpoint: {error}") from None


def load(path: Path, reduction: Reduction, options: Options) -> Checkpoint | None:
    """Returns the checkpoint in a file, or None if there is no such file."""
    try:
        with open(path, "rb") as file:
            return decode(file.read(), reduction, options, os.fspath(path))
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: cannot be read: {error.strerror}") from None


def save(path: Path, checkpoint: Checkpoint, reduction: Reduction) -> None:
    write_atomically(path, encode(checkpoint, reduction))


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keeps other runs off a checkpoint. The lock is a file beside it, since a save replaces it."""
    with lock(os.path.realpath(path) + ".lock") as is_ours:
        if not is_ours:
            raise InputError(
                f"--checkpoint={os.fspath(path)}: in use by another run; wait for that to end, or "
                "name another file"
            )
        yield

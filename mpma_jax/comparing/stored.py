"""The record of each finished run on disk: its name, and the checks before it is believed."""

import hashlib
import json
import pathlib
import re
import typing
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpma_jax.engine.compiling.source_digest import source_digest
from mpma_jax.errors import InputError
from mpma_jax.formats.reading import read_json
from mpma_jax.formats.versions import check_version
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.legality import find_faults
from mpma_jax.system.files import write_atomically

RECORD_VERSION = 1
Record = dict[str, Any]
_NUMBER = (int, float)
# What the tables and figures take from a record. A list stands for any number of such items.
_LAYOUT: dict[str, Any] = {
    **dict.fromkeys(("seed", "filled", "upper_bound", "generations", "moves"), int),
    **dict.fromkeys(("seconds", "seconds_to_best", "compile_seconds"), _NUMBER),
    **dict.fromkeys(("instance", "fingerprint", "stop_reason", "found_by"), str),
    "replay": (str, type(None)),
    "versions": dict,
    "parameters": {"highs": bool},
    "history": [{"filled": int, "generation": int, "seconds": _NUMBER}],
    "statistics": [dict.fromkeys(("generation", "seconds", "best", "mean", "diversity"), _NUMBER)],
    "square": list,
}
_SOLVER = ("cpu", "engine", "exact", "problem", "proof", "run", "sampling", "search")  # packages


class OperatorVersion(NamedTuple):
    """What a record holds about a user's operator. It starts with the `Fingerprint`."""

    program: str
    library: str
    is_whole: bool
    sources: str  # a digest of the user's files
    verbatim: str  # the digest after which earlier releases named their records


_OPTIONAL = {"solver": str, "cores": int, "made_a_child": bool, "operators": dict}


def solver_digest() -> str:
    """Returns a digest of the source of all that decides a run's outcome."""
    return source_digest(*(f"{package}/**/*.py" for package in _SOLVER))[:32]


def _digest(facts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:10]


def record_path(
    folder: str, name: str, facts: list[Any], seed: int, version: Sequence[str] = ()
) -> pathlib.Path:
    """Returns where a run's record goes.

    The `facts` are the instance as it was read, and the flags. The `version` is whatever else
    decides the run, such as the fingerprints of a user's operators.
    """
    suffix = f"-{_digest(list(version))}" if version else ""
    return pathlib.Path(folder, f"{name}.{_digest(facts)}{suffix}.seed{seed}.json")


def without_version(file_name: str) -> str:
    """Returns the name that a record's file would have without any version."""
    return re.sub(r"-\w+(?=\.seed\d+\.json$)", "", file_name)


def save_record(path: pathlib.Path, record: Record) -> None:
    write_atomically(path, json.dumps(record | {"record_version": RECORD_VERSION}).encode())


def _damaged(path: pathlib.Path, cause: str) -> InputError:
    return InputError(f"{path}: a damaged record: {cause}; delete it, and the run is made again")


def _misfit(value: Any, layout: Any, place: str) -> str | None:
    """Returns the first place in a JSON value that is missing, or holds the wrong type."""
    if not isinstance(value, type(layout) if isinstance(layout, dict | list) else layout):
        return place
    inner = []
    if isinstance(layout, dict) and isinstance(value, dict):
        inner = [(value.get(key, ...), layout[key], f"{place}.{key}") for key in layout]
    elif isinstance(layout, list):
        inner = [(item, layout[0], f"{place}[{index}]") for index, item in enumerate(value)]
    return next(filter(None, (_misfit(*each) for each in inner)), None)


def load_record(path: pathlib.Path, layout: dict[str, Any] = _LAYOUT) -> Record:
    """Returns a stored record, and refuses one that lacks a key of the layout."""
    record, name = read_json(path)
    version = record.get("record_version") if isinstance(record, dict) else None
    check_version({"version": version}, RECORD_VERSION, name)
    # The first records of this version have no statistics, and none of the optional keys.
    layout = layout | {key: kind for key, kind in _OPTIONAL.items() if key in record}
    if place := _misfit({"statistics": []} | record, layout, ""):
        raise _damaged(path, f"`{place[1:]}` is missing, or has the wrong type")
    return record


def _fault_of(record: Record, instance: Instance) -> str | None:
    """Returns why a record's score is not that of a legal square, if it is not."""
    filled = record["filled"]
    if not record["history"] or max(step["filled"] for step in record["history"]) != filled:
        return f"its history does not end at its score of {filled}"
    if filled > record["upper_bound"]:
        return f"its score of {filled} is above its bound"
    if not record["square"] and record["parameters"].get("solutions") is not None:
        return None  # A process of its own has listed completions, and none was kept.
    rows = record["square"]
    if _misfit(rows, [[int]], "square") or {*map(len, rows)} != {instance.grid.shape[1]}:
        return "its square is not a grid of the instance's shape"
    if faults := find_faults(instance, np.array(rows)):
        return f"its square is not legal: {faults[0]}"
    counted = np.count_nonzero(rows)
    return None if counted == filled else f"it claims {filled} cells, but its square has {counted}"


def check_run(path: pathlib.Path, record: Record, instance: Instance) -> Record:
    """Returns the record of a run, after checking its square and counting its score."""
    if fault := _fault_of(record, instance):
        raise _damaged(path, fault)
    return record


def load_run(path: pathlib.Path, instance: Instance) -> Record:
    return check_run(path, load_record(path), instance)


def operators_of(path: pathlib.Path, record: Record) -> dict[str, OperatorVersion] | None:
    """Returns the versions of a record's operators, or None if it is from before it held them."""
    if "operators" not in record:
        return None
    layout = dict.fromkeys(record["operators"], typing.get_type_hints(OperatorVersion))
    if place := _misfit(record["operators"], layout, "operators"):
        raise _damaged(path, f"`{place}` is missing, or has the wrong type")
    return {
        kind: OperatorVersion(*(each[field] for field in OperatorVersion._fields))
        for kind, each in record["operators"].items()
    }

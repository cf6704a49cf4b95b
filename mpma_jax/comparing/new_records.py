"""Keeps squares that beat a published score, as the lists of cells that they add."""

import contextlib
import json
import pathlib
from collections.abc import Iterator

import numpy as np

from mpma_jax.comparing.stored import Record
from mpma_jax.errors import InputError
from mpma_jax.formats.reading import read_instance, read_solution
from mpma_jax.formats.versions import SQUARE_VERSION
from mpma_jax.formats.writing.values import own_values
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.legality import require_legal
from mpma_jax.system.files import write_atomically
from mpma_jax.system.locks import lock

_PATIENCE_SECONDS = 600


@contextlib.contextmanager
def folder_locked(folder: str) -> Iterator[None]:
    """Keeps other processes, such as the parts of a job array, out of a folder of records."""
    with lock(pathlib.Path(folder, ".lock"), _PATIENCE_SECONDS) as is_ours:
        if not is_ours:
            raise OSError(f"{folder}: another process has held it for {_PATIENCE_SECONDS} s")
        yield


def checked_score(path: pathlib.Path, instance: Instance) -> int:
    """Returns the score of a stored square, and refuses one that is not legal."""
    solution = read_solution(path, instance)
    if solution.faults:
        raise InputError(f"{path}: a damaged record: {solution.faults[0]}")
    return int(np.count_nonzero(solution.grid))


def _write(path: pathlib.Path, record: Record, instance: Instance, published: int) -> None:
    square = np.array(record["square"])
    require_legal(instance, square)
    values = own_values(instance, square).tolist()
    added = np.argwhere(square != instance.grid).tolist()
    file_name = pathlib.Path(instance.source).name
    head = {
        "format": "mpma-cells",
        "version": SQUARE_VERSION,
        "instance": record["name"],
        "fingerprint": instance.fingerprint,
        "filled": record["filled"],
        "published": published,
        "upper_bound": record["upper_bound"],
        "replay": record["replay"]
        and f"python -m mpma_jax.main --instance={file_name} {record['replay']}",
        "versions": record["versions"],
        "added": [[row + 1, column + 1, values[row][column]] for row, column in added],
    }
    lines = (f" {json.dumps(k)}: {json.dumps(v, separators=(',', ':'))}" for k, v in head.items())
    write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def keep_new_records(records: list[Record], published: dict[str, int], folder: str) -> None:
    """Writes NAME.json for each run that beats both the published score and the file so far."""
    for record in records:
        name = record["name"]
        if name in published and record["filled"] > published[name]:
            instance = read_instance(record["instance"])
            path = pathlib.Path(folder, f"{name}.json")
            with folder_locked(folder):
                if not path.exists() or record["filled"] > checked_score(path, instance):
                    _write(path, record, instance, published[name])

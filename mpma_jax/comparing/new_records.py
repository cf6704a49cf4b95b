"""Keeps squares that beat a published score, as the lists of cells that they add."""

import contextlib
import itertools
import json
import pathlib
import re
from collections.abc import Iterator

import numpy as np

from mpma_jax.comparing.stored import Record
from mpma_jax.comparing.variants import Flags, Variants, as_text, solving_flags
from mpma_jax.errors import InputError
from mpma_jax.formats.reading import read_solution
from mpma_jax.formats.versions import SQUARE_VERSION
from mpma_jax.formats.writing.values import own_values
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.legality import require_legal
from mpma_jax.problem.names import is_name
from mpma_jax.system import shell
from mpma_jax.system.files import is_regular_file, write_atomically
from mpma_jax.system.locks import lock
from mpma_jax.system.streams import say_once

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


def _replay(record: Record, flags: Flags) -> str | None:
    """Returns the command that finds a record's square again, if one names its instance."""
    source = record["shaped"].source
    if not record["replay"] or not (is_name(source) or is_regular_file(source)):
        return None
    reading = {x: shell.quoted(str(y)) if isinstance(y, str) else y for x, y in flags.items()}
    reading = {x: value for x, value in reading.items() if x not in solving_flags(flags)}
    instance = f"--instance={shell.quoted(pathlib.Path(source).name)}"
    words = "python -m mpma_jax.main", instance, as_text(reading), record["replay"]
    return " ".join(filter(None, words))


def _write(path: pathlib.Path, record: Record, published: int, replay: str | None) -> None:
    instance = record["shaped"]
    square = np.array(record["square"])
    require_legal(instance, square)
    values = own_values(instance, square).tolist()
    added = np.argwhere(square != instance.grid).tolist()
    head = {
        "format": "mpma-cells",
        "version": SQUARE_VERSION,
        "instance": record["name"],
        "fingerprint": instance.fingerprint,
        "filled": record["filled"],
        "published": published,
        "upper_bound": record["upper_bound"],
        "replay": replay,
        "versions": record["versions"],
        "added": [[row + 1, column + 1, values[row][column]] for row, column in added],
    }
    lines = (f" {json.dumps(k)}: {json.dumps(v, separators=(',', ':'))}" for k, v in head.items())
    write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def _place_for(record: Record, folder: str) -> tuple[pathlib.Path, int]:
    """Returns the file for a record's square, and the score that it holds so far.

    A file that is damaged, or is for another instance of the same name, is left alone.
    """
    stem = re.sub(r'[\\/:*?"<>|]+', "-", record["name"]).lstrip(".-")
    for number in itertools.count(1):
        path = pathlib.Path(folder, f"{stem}.json" if number == 1 else f"{stem}~{number}.json")
        if not path.exists():
            break
        with contextlib.suppress(InputError):
            return path, checked_score(path, record["shaped"])
        say_once(f"warning: {path}: not a square of this {record['name']}, so it is left alone")
    return path, 0


def keep_new_records(
    records: list[Record], published: dict[str, int], variants: Variants, folder: str
) -> None:
    """Writes NAME.json for each run that beats both the published score and the file so far."""
    for record in records:
        score = published.get(record["name"])
        if score is not None and record.get("filled", 0) > score:
            with folder_locked(folder):
                path, earlier = _place_for(record, folder)
                if record["filled"] > earlier:
                    _write(path, record, score, _replay(record, variants[record["variant"]]))

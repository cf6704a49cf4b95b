"""Prints all that the reader makes of some inputs as JSON, for `experiments.same_reading`.

It runs as a script inside any checkout from 2382e67 on, so it imports only what they all have.
"""

import json
import sys
from collections.abc import Callable
from typing import Any

from mpma_jax import InputError, Instance, read_instance
from mpma_jax.batch.entries import list_entries
from mpma_jax.verify import ReadingOptions, read_solutions


def _described(instance: Instance) -> dict[str, Any]:
    return {
        "source": instance.source,
        "format": instance.format,
        "grid": instance.grid.tolist(),
        "symbols": instance.symbols,
        "empty": instance.empty,
        "allowed": None if instance.allowed is None else instance.allowed.tolist(),
        "boxes": instance.boxes,
        "fingerprint": instance.fingerprint,
        "labels": [instance.labels.rows, instance.labels.columns, instance.labels.corner],
        "notes": instance.notes,
    }


def _or_refusal(read: Callable, *arguments: Any) -> Any:
    """Returns what a reading gives, or else the whole text of its refusal or crash."""
    try:
        return read(*arguments)
    except InputError as error:
        return {"refused": str(error)}
    except Exception as error:
        return {"crashed": repr(error)}


def _alone(source: Any, keywords: dict[str, Any]) -> dict[str, Any]:
    return _described(read_instance(source, **keywords))


def _in_a_batch(source: Any, keywords: dict[str, Any]) -> list:
    outcomes = []
    for entry in list_entries([source], ReadingOptions(**keywords)):
        if isinstance(entry.content, InputError):
            outcome = {"refused": str(entry.content)}
        elif isinstance(entry.content, Instance):
            outcome = _described(entry.content)
        else:
            outcome = _or_refusal(_alone, entry.content, keywords)
        outcomes.append([entry.name, entry.stem, outcome])
    return outcomes


def _as_solutions(path: str, original: str, keywords: dict[str, Any]) -> list:
    solutions = read_solutions(path, read_instance(original, **keywords))
    return [[each.grid.tolist(), each.source, each.notes, each.faults] for each in solutions]


def outcome_of(job: dict[str, Any]) -> str:
    """Reads a job's `source` under its `keywords`, as a solution if it names what it `solves`."""
    source = job["source"]
    keywords = job["keywords"]
    if "solves" in job:
        return json.dumps(_or_refusal(_as_solutions, source, job["solves"], keywords))
    return json.dumps([_or_refusal(read, source, keywords) for read in (_alone, _in_a_batch)])


if __name__ == "__main__":
    for each in json.load(sys.stdin):
        print(outcome_of(each))

"""Keeps squares that beat a published score, as the lists of cells that they add."""

import json
import pathlib

import numpy as np

from experiments.runner.runs import Record
from mpma_jax import read_instance
from mpma_jax.formats.versions import SQUARE_VERSION
from mpma_jax.formats.writing.values import own_values
from mpma_jax.problem.legality import require_legal
from mpma_jax.system.files import write_atomically


def keep_new_records(records: list[Record], published: dict[str, int], folder: str) -> None:
    """Writes NAME.json for each run that beats both the published score and the file so far."""
    for record in records:
        name = record["name"]
        filled = record["filled"]
        path = pathlib.Path(folder, f"{name}.json")
        if name not in published or filled <= published[name]:
            continue
        if path.exists() and json.loads(path.read_text())["filled"] >= filled:
            continue
        instance = read_instance(record["instance"])
        square = np.array(record["square"])
        require_legal(instance, square)
        values = own_values(instance, square).tolist()
        added = np.argwhere(square != instance.grid).tolist()
        file_name = pathlib.Path(instance.source).name
        head = {
            "format": "mpma-cells",
            "version": SQUARE_VERSION,
            "instance": name,
            "fingerprint": instance.fingerprint,
            "filled": filled,
            "published": published[name],
            "upper_bound": record["upper_bound"],
            "replay": record["replay"]
            and f"python -m mpma_jax.main --instance={file_name} {record['replay']}",
            "versions": record["versions"],
            "added": [[row + 1, column + 1, values[row][column]] for row, column in added],
        }
        lines = (
            f" {json.dumps(k)}: {json.dumps(v, separators=(',', ':'))}" for k, v in head.items()
        )
        write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())

"""A folder of records: `table.csv`, and each square that beats its published score.

A square is NAME.npy, with one byte for each cell, and `verify` reads it. A later run only ever
improves the folder, so a long run can be made in pieces.
"""

import csv
import io
import pathlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from experiments.paper.protocol import Score, build
from experiments.paper.published import read_published
from mpma_jax import InputError
from mpma_jax.problem.legality import require_legal
from mpma_jax.system.files import write_atomically


class Row(NamedTuple):
    instance: str
    published: int
    ours: int
    upper_bound: int


def read_table(folder: str | pathlib.Path) -> dict[str, Row]:
    path = pathlib.Path(folder, "table.csv")
    if not path.exists():
        return {}
    rows = {}
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        lines = csv.DictReader(file)
        for line in lines:
            try:
                row = Row(line["instance"], *(int(line[column]) for column in Row._fields[1:]))
            except (KeyError, TypeError, ValueError):
                expected = ",".join(Row._fields)
                raise InputError(f"{path}: line {lines.line_num}: expected {expected}") from None
            if row.instance not in read_published():
                cause = f"{row.instance} is not one of the paper's instances"
                raise InputError(f"{path}: line {lines.line_num}: {cause}")
            rows[row.instance] = row
    return rows


def _write_table(folder: str, rows: dict[str, Row]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(Row._fields)
    writer.writerows(rows[name] for name in read_published() if name in rows)
    write_atomically(pathlib.Path(folder, "table.csv"), text.getvalue().encode())


def _write_square(folder: str, score: Score) -> None:
    require_legal(build(score.name), score.square)
    data = io.BytesIO()
    np.save(data, score.square)
    write_atomically(pathlib.Path(folder, f"{score.name}.npy"), data.getvalue())


def keep_records(folder: str, scores: Iterable[Score]) -> None:
    """Squares come first, so that the table never claims one that is not there."""
    rows = read_table(folder)
    for score in scores:
        before = rows.get(score.name, Row(score.name, score.published, 0, score.upper_bound))
        if score.filled > max(score.published, before.ours):
            _write_square(folder, score)
        rows[score.name] = before._replace(
            ours=max(before.ours, score.filled),
            upper_bound=min(before.upper_bound, score.upper_bound),
        )
    _write_table(folder, rows)

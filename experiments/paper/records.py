"""Keeps a folder of records: `table.csv`, and each square that beats its published score.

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
from mpma_jax import InputError
from mpma_jax.comparing.new_records import checked_score, folder_locked
from mpma_jax.comparing.published import read_published
from mpma_jax.problem.legality import require_legal
from mpma_jax.system.files import write_atomically


class Row(NamedTuple):
    """One instance's row of `table.csv`."""

    instance: str
    published: int
    ours: int
    upper_bound: int


def read_table(folder: str | pathlib.Path) -> dict[str, Row]:
    """Returns the rows of a folder's table by name, and refuses a damaged one."""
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
            if row.ours > row.upper_bound:
                raise InputError(f"{path}: line {lines.line_num}: the score is above its bound")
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


def _stored_score(folder: str, name: str) -> int:
    """Returns the score of the square in the folder, after checking it; and 0 if there is none."""
    path = pathlib.Path(folder, f"{name}.npy")
    return checked_score(path, build(name)) if path.exists() else 0


def keep_records(folder: str, scores: Iterable[Score]) -> None:
    """Adds scores to the folder. Squares come first, so the table never claims a missing one."""
    with folder_locked(folder):
        rows = read_table(folder)
        for score in scores:
            stored = _stored_score(folder, score.name)
            if score.filled > max(score.published, stored):
                _write_square(folder, score)
            before = rows.get(score.name, Row(score.name, score.published, 0, score.upper_bound))
            rows[score.name] = before._replace(
                ours=max(min(before.ours, score.published), stored, score.filled),
                upper_bound=min(before.upper_bound, score.upper_bound),
            )
        _write_table(folder, rows)

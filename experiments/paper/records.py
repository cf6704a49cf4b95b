"""Keeps a folder of records: `table.csv`, `long_runs.csv`, and the best squares.

A square is kept if it beats the published score or the table's. It is NAME.npy, with one byte for
each cell, and `verify` reads it. A later run only ever improves the folder, so a long run can be
made in pieces.
"""

import csv
import io
import pathlib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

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


class LongRun(NamedTuple):
    """One row of `long_runs.csv`."""

    instance: str
    seed: int
    time_limit: int
    target: int
    cores: int
    filled: int
    generations: int
    seconds: int


_Line = TypeVar("_Line", Row, LongRun)


def _read(path: pathlib.Path, kind: type[_Line]) -> Iterator[tuple[str, _Line]]:
    """Yields the place and the content of each line, which has a name and then integers."""
    if not path.exists():
        return
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        lines = csv.DictReader(file)
        for line in lines:
            place = f"{path}: line {lines.line_num}"
            try:
                row = kind(line["instance"], *(int(line[column]) for column in kind._fields[1:]))
            except (KeyError, TypeError, ValueError):
                raise InputError(f"{place}: expected {','.join(kind._fields)}") from None
            if row.instance not in read_published():
                raise InputError(f"{place}: {row.instance} is not one of the paper's instances")
            yield place, row


def read_table(folder: str | pathlib.Path) -> dict[str, Row]:
    """Returns the rows of a folder's table by name, and refuses a damaged one."""
    rows = {}
    for place, row in _read(pathlib.Path(folder, "table.csv"), Row):
        if row.ours > row.upper_bound:
            raise InputError(f"{place}: the score is above its bound")
        rows[row.instance] = row
    return rows


def read_long_runs(folder: str | pathlib.Path) -> list[LongRun]:
    """Returns the long runs that a folder has had, and refuses a damaged list."""
    return [run for _, run in _read(pathlib.Path(folder, "long_runs.csv"), LongRun)]


def _write(path: pathlib.Path, header: Sequence[str], rows: Iterable[tuple]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    write_atomically(path, text.getvalue().encode())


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
            new_row = Row(score.name, score.published, score.filled, score.upper_bound)
            before = rows.get(score.name, new_row)
            # Above the published score, only a stored square counts.
            best_before = max(min(before.ours, score.published), stored)
            if score.filled > best_before:
                _write_square(folder, score)
            rows[score.name] = before._replace(
                ours=max(best_before, score.filled),
                upper_bound=min(before.upper_bound, score.upper_bound),
            )
        ordered = (rows[name] for name in read_published() if name in rows)
        _write(pathlib.Path(folder, "table.csv"), Row._fields, ordered)


def list_long_run(folder: str, run: LongRun) -> None:
    """Adds a run to the folder's list, so that it is not made again on another machine."""
    with folder_locked(folder):
        runs = [*read_long_runs(folder), run]
        _write(pathlib.Path(folder, "long_runs.csv"), LongRun._fields, runs)

"""Checks that this checkout reads everything as an earlier commit does. Run it in a git clone.

  python -m experiments.same_reading --commit=2382e67 --count=3000 --folders=more/files

Each generated input, and each file in the folders, is read as it is, damaged, and under random
flags: alone, in a batch, and as a solution. It compares every field of an instance and every word
of a refusal, lists the differences, and exits with 1 if there is one.
"""

import collections
import concurrent.futures
import json
import pathlib
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from typing import Any

from absl import flags

from experiments.reader import file_cases, sheet_cases, table_cases
from experiments.regression import ROOT, checked_out
from mpma_jax.interface import cli

FLAGS = flags.FlagValues()
flags.DEFINE_string("commit", "HEAD", "What to compare with.", flag_values=FLAGS)
flags.DEFINE_integer("count", 3000, "How many inputs to generate.", 0, flag_values=FLAGS)
flags.DEFINE_list("folders", [], "Folders of more inputs.", flag_values=FLAGS)
flags.DEFINE_integer("shown", 10, "How many differences to print.", 0, flag_values=FLAGS)

Job = dict[str, Any]
Sample = tuple[str, bytes, dict[str, Any]]  # its kind, its content, and the keywords that it needs
_KINDS = [*table_cases.WRITERS, *sheet_cases.KINDS, *file_cases.ONE, *file_cases.SEVERAL]
_FLAGS = {
    "symbols": [3, 4, 9, "A,B,C,D"],
    "empty": [0, "x", "NA"],
    "first_symbol": [0, 1],
    "labels": ["none", "rows", "columns", "both"],
    "cells": ["A1:D4", "B2:E5"],
    "format": ["grid", "triples"],
    "choices": [True],
    "sheet": [1],
    "order": [9],
    "boxes": ["2x2", "3x3"],
    "diagonals": [True],
    "encoding": ["latin-1"],
}


def generated(count: int) -> Iterator[Sample]:
    for seed in range(count):
        rng = random.Random(seed)
        kind = _KINDS[seed % len(_KINDS)]
        keywords: dict[str, Any] = {}
        content: str | bytes
        if kind in table_cases.WRITERS:
            case = table_cases.random_case(rng)
            content = table_cases.WRITERS[kind](case, rng)
            keywords = case.keywords
        elif kind in sheet_cases.KINDS:
            sheet = sheet_cases.KINDS[kind](rng)
            content = sheet.data
            keywords = sheet.case.keywords | sheet.keywords
        elif kind in file_cases.ONE:
            content = file_cases.ONE[kind](file_cases.random_grids(rng, 1)[0])
        else:
            content = file_cases.SEVERAL[kind](file_cases.random_grids(rng, rng.randint(2, 4)))
        yield kind, content.encode() if isinstance(content, str) else content, keywords


def _damaged(data: bytes, rng: random.Random) -> bytes:
    lines = data.split(b"\n")
    place = rng.randrange(len(data) + 1)
    line = rng.randrange(len(lines))
    stray = bytes([rng.choice(b"0129x., \n")])
    versions = (
        data[:place],
        data[:place] + stray + data[place + 1 :],
        data[:place] + stray + data[place:],
        b"\n".join(lines[:line] + lines[line + 1 :]),
        b"\n".join(lines[: line + 1] + lines[line:]),
        data + b"\n\n" + data,
        b"Draft of Monday\n" + data,
        data.decode("latin-1").encode("utf-16"),
    )
    return rng.choice(versions)


def list_jobs(samples: Iterable[Sample], folder: pathlib.Path) -> Iterator[Job]:
    """Writes the files that the jobs name."""
    for number, (kind, data, keywords) in enumerate(samples):
        rng = random.Random(number)
        path = folder / str(number)
        damaged = folder / f"{number}-damaged"
        path.write_bytes(data)
        damaged.write_bytes(_damaged(data, rng))
        flag = rng.choice(list(_FLAGS))
        job = {"kind": kind, "source": str(path), "keywords": keywords}
        yield job
        yield job | {"source": str(damaged)}
        yield job | {"keywords": keywords | {flag: rng.choice(_FLAGS[flag])}}  # type: ignore[arg-type]
        if kind in file_cases.SEVERAL:
            first = folder / f"{number}-first"
            seeded = random.Random(number)
            grids = file_cases.random_grids(seeded, seeded.randint(2, 4))  # as `generated` did
            first.write_text(file_cases.typed(grids[0]))
            yield job | {"solves": str(first)}
        else:
            yield job | {"source": str(rng.choice((path, damaged))), "solves": str(path)}
        if kind.startswith("JSON list") and data.startswith(b"["):
            yield job | {"kind": "Python lists", "source": json.loads(data)}


def outcomes_in(checkout: pathlib.Path, jobs: list[Job]) -> list[str]:
    program = (ROOT / "experiments" / "reader" / "reading_outcomes.py").read_text()
    command = [sys.executable, "-c", program]  # It imports from the current folder.
    lines = subprocess.check_output(command, input=json.dumps(jobs), cwd=checkout, text=True)
    return lines.splitlines()


def _from_the_first_difference(text: str, other: str) -> str:
    pairs = enumerate(zip(text, other, strict=False))
    place = next((index for index, (a, b) in pairs if a != b), min(len(text), len(other)))
    return text[max(0, place - 60) : place + 200]


def main(values: flags.FlagValues) -> int:
    paths = [path for name in values.folders for path in sorted(pathlib.Path(name).iterdir())]
    samples = [*generated(values.count), *((path.name, path.read_bytes(), {}) for path in paths)]
    with tempfile.TemporaryDirectory() as folder, checked_out(values.commit) as earlier:
        jobs = list(list_jobs(samples, pathlib.Path(folder)))
        with concurrent.futures.ThreadPoolExecutor() as threads:
            before, after = threads.map(outcomes_in, (earlier, ROOT), (jobs, jobs))
    changed = [each for each in zip(jobs, before, after, strict=True) if each[1] != each[2]]
    for job, then, now in changed[: values.shown]:
        print(job)
        print(f"  then: {_from_the_first_difference(then, now)}")
        print(f"  now:  {_from_the_first_difference(now, then)}")
    refusals = sum('"refused"' in outcome for outcome in after)
    crashes = sum('"crashed"' in outcome for outcome in after)
    kinds = dict(collections.Counter(job["kind"] for job, _, _ in changed))
    print(f"{len(jobs)} readings, {refusals} with a refusal, {crashes} with a crash")
    print(f"{len(changed)} differ from {values.commit}'s", kinds or "")
    return cli.FAULT if changed or crashes else 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

"""Runs a grid of instances, variants and seeds, and keeps one record for each run."""

import hashlib
import itertools
import json
import os
import pathlib
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

import mpma_jax
from mpma_jax import InputError, Instance
from mpma_jax.batch.entries import list_entries, with_folders_opened
from mpma_jax.formats.reading import ReadingOptions, is_name, read_json, read_solution
from mpma_jax.formats.versions import check_version
from mpma_jax.formats.writing.squares import write_square
from mpma_jax.system.files import make_folder, write_atomically

RECORD_VERSION = 1
Record = dict[str, Any]
_CLASS = re.compile(r"(qc|qwh)-(\d+)-(\d+)(?:x(\d+))?")


def load_instances(specs: Iterable[str], **reading: Any) -> Iterator[Instance]:
    """Each spec is a file, a folder, a collection, a name, or a class such as `qc-50-70x10`."""
    for spec in specs:
        if not os.path.exists(spec) and (match := _CLASS.fullmatch(spec)):
            for seed in range(1, int(match[4] or 1) + 1):
                yield mpma_jax.generate_instance(match[1], int(match[2]), int(match[3]) / 100, seed)
            continue
        options = ReadingOptions(**reading)
        for entry in list_entries(with_folders_opened([spec]), options):
            yield entry.read(options)


def name_of(instance: Instance) -> str:
    return re.sub(r"\.[A-Za-z]+($|(?=:))", "", os.path.basename(instance.source)).replace(": ", " ")


def run_here(instances: Sequence[Instance], options: dict[str, Any]) -> Iterator[Record]:
    """Runs as one batch, which keeps its compilations."""
    for result in mpma_jax.solve_all(instances, **options):
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        if result.error:
            raise InputError(result.error)
        yield result.report | {"square": result.codes.tolist()}


def wait_for(process: subprocess.Popen) -> int:
    """Returns the process's peak memory in bytes; 0 on Windows, which has no `wait4`."""
    if not hasattr(os, "wait4"):
        process.wait()
        return 0
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def run_command(instance: Instance, options: dict[str, Any]) -> Record:
    """One run of the command, timed from outside, start-up included. Adds its peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        puzzle, square, report = (
            os.path.join(folder, x) for x in ("in.json", "out.json", "r.json")
        )
        if os.path.isfile(instance.source) or is_name(instance.source):
            puzzle = instance.source
        else:
            write_square(puzzle, instance, instance.grid)
        flags = {"instance": puzzle, "output": square, "report": report, "quiet": True, **options}
        began = time.monotonic()
        process = subprocess.Popen(
            [sys.executable, "-m", "mpma_jax.main", *(f"--{k}={v}" for k, v in flags.items())]
        )
        peak = wait_for(process)
        wall = time.monotonic() - began
        if process.returncode:
            raise InputError(f"{instance.source}: the solver exited with {process.returncode}")
        record = json.loads(pathlib.Path(report).read_text())
        codes = np.zeros(0) if "solutions" in options else read_solution(square, instance).grid
    # What the solver's own clock missed is the interpreter's start.
    record["seconds_to_best"] += wall - record["seconds"]
    return record | {"seconds": wall, "peak_bytes": peak, "square": codes.tolist()}


def record_path(folder: str, name: str, facts: list[Any], seed: int) -> pathlib.Path:
    """The `facts` are all that decides a run, apart from its seed."""
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:10]
    return pathlib.Path(folder, f"{name}.{digest}.seed{seed}.json")


def save_record(path: pathlib.Path, record: Record) -> None:
    write_atomically(path, json.dumps(record | {"record_version": RECORD_VERSION}).encode())


def load_record(path: pathlib.Path) -> Record:
    record, name = read_json(path)
    version = record.get("record_version") if isinstance(record, dict) else None
    check_version({"version": version}, RECORD_VERSION, name)
    return record


def run_grid(
    instances: Iterable[Instance],
    variants: dict[str, dict[str, Any]],
    seeds: Sequence[int],
    folder: str,
    fresh_process: bool = False,
) -> list[Record]:
    """Runs whatever has no record in `folder` yet, and returns every record."""

    def path_of(instance: Instance, variant: str, seed: int) -> pathlib.Path:
        facts = [instance.fingerprint, variants[variant], fresh_process]
        return record_path(folder, name_of(instance), facts, seed)

    def load(instance: Instance, variant: str, seed: int) -> Record:
        record = load_record(path_of(instance, variant, seed))
        return record | {"name": name_of(instance), "variant": variant}

    make_folder(folder, "results")
    instances = list(instances)
    for variant, seed in itertools.product(variants, seeds):
        due = [x for x in instances if not path_of(x, variant, seed).exists()]
        options = variants[variant] | {"seed": seed}
        runs = (run_command(x, options) for x in due) if fresh_process else run_here(due, options)
        for instance, record in zip(due, runs, strict=True):
            save_record(path_of(instance, variant, seed), record | {"instance": instance.source})
            print(f"{name_of(instance)} {variant} seed {seed}: {record['filled']}", file=sys.stderr)
    return list(itertools.starmap(load, itertools.product(instances, variants, seeds)))

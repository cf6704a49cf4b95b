"""Runs a grid of instances, variants and seeds, and keeps one record for each run."""

import hashlib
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
from mpma_jax.formats.reading.documents import check_version, parse_json
from mpma_jax.formats.reading.solutions import read_solution
from mpma_jax.formats.writing.files import check_writable, write_atomically
from mpma_jax.formats.writing.squares import write_square

RECORD_VERSION = 1
Record = dict[str, Any]
_CLASS = re.compile(r"(qc|qwh)-(\d+)-(\d+)(?:x(\d+))?")


def load_instances(specs: Iterable[str], **reading: Any) -> Iterator[Instance]:
    """Each spec is a file, a folder of files, or a generated class such as `qc-50-70x10`."""
    for spec in specs:
        path = pathlib.Path(spec)
        if path.is_dir():
            files = [x for x in path.iterdir() if x.is_file() and not x.name.startswith(".")]
            if not files:
                raise InputError(f"{spec}: holds no files")
            files.sort(key=lambda x: re.sub(r"\d+", lambda digits: digits[0].zfill(9), x.name))
            yield from (mpma_jax.read_instance(x, **reading) for x in files)
        elif not path.exists() and (match := _CLASS.fullmatch(spec)):
            for seed in range(1, int(match[4] or 1) + 1):
                yield mpma_jax.generate_instance(match[1], int(match[2]), int(match[3]) / 100, seed)
        else:
            yield mpma_jax.read_instance(path, **reading)


def name_of(instance: Instance) -> str:
    return re.sub(r"\.[A-Za-z]+$", "", os.path.basename(instance.source))


def run_here(instance: Instance, options: dict[str, Any]) -> Record:
    """One run in this process, which keeps its compilations."""
    result = mpma_jax.solve(instance, **options)
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt
    return result.report | {"square": result.codes.tolist()}


def _wait_for(process: subprocess.Popen) -> int:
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
        if os.path.isfile(instance.source):
            puzzle = instance.source
        else:
            write_square(puzzle, instance, instance.grid)
        flags = {"instance": puzzle, "output": square, "report": report, "quiet": True, **options}
        began = time.monotonic()
        process = subprocess.Popen(
            [sys.executable, "-m", "mpma_jax.main", *(f"--{k}={v}" for k, v in flags.items())]
        )
        peak = _wait_for(process)
        wall = time.monotonic() - began
        if process.returncode:
            raise InputError(f"{instance.source}: the solver exited with {process.returncode}")
        record = json.loads(pathlib.Path(report).read_text())
        codes = np.zeros(0) if "solutions" in options else read_solution(square, instance).grid
    # What the solver's own clock missed is the interpreter's start.
    record["seconds_to_best"] += wall - record["seconds"]
    return record | {"seconds": wall, "peak_bytes": peak, "square": codes.tolist()}


def run_grid(
    instances: Iterable[Instance],
    variants: dict[str, dict[str, Any]],
    seeds: Sequence[int],
    folder: str,
    fresh_process: bool = False,
) -> list[Record]:
    """Runs whatever has no record in `folder` yet, one run at a time, and returns every record."""
    os.makedirs(folder, exist_ok=True)
    records = []
    for instance in instances:
        for variant, options in variants.items():
            for seed in seeds:
                identity = json.dumps(
                    [instance.fingerprint, options, fresh_process], sort_keys=True
                )
                digest = hashlib.sha256(identity.encode()).hexdigest()[:10]
                path = pathlib.Path(folder, f"{name_of(instance)}.{digest}.seed{seed}.json")
                if path.exists():
                    record = parse_json(path.read_text(), str(path))
                    check_version(
                        {"version": record.get("record_version")}, RECORD_VERSION, str(path)
                    )
                else:
                    check_writable(path, "results")
                    run = run_command if fresh_process else run_here
                    record = run(instance, options | {"seed": seed})
                    record |= {"record_version": RECORD_VERSION, "instance": instance.source}
                    write_atomically(path, json.dumps(record).encode())
                    print(
                        f"{name_of(instance)} {variant} seed {seed}: {record['filled']}",
                        file=sys.stderr,
                    )
                records.append(record | {"name": name_of(instance), "variant": variant})
    return records

"""Runs a grid of instances, variants and seeds, and keeps one record for each run."""

import dataclasses
import functools
import itertools
import json
import os
import pathlib
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mpma_jax.api import solve_all
from mpma_jax.batch.entries import list_entries, open_folders
from mpma_jax.comparing.stored import Record, load_run, record_path, save_record
from mpma_jax.engine.presets import resolve
from mpma_jax.errors import InputError
from mpma_jax.formats.reading import ReadingOptions, read_solution, read_with
from mpma_jax.formats.writing.squares import write_square
from mpma_jax.generating.instances import generate_instance
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.names import is_name
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run.options import Options
from mpma_jax.run.user_operators import with_operators_checked, with_operators_loaded
from mpma_jax.system import streams
from mpma_jax.system.files import make_folder

_Item = TypeVar("_Item")
_CLASS = re.compile(r"(qc|qwh)-(\d+)-(\d+)(?:x(\d+))?")


def load_instances(specs: Iterable[str], **reading: Any) -> Iterator[Instance]:
    """Yields the instances of files, folders, names, and classes such as `qc-50-70x10`."""
    for spec in specs:
        if not os.path.exists(spec) and (match := _CLASS.fullmatch(spec)):
            for seed in range(1, int(match[4] or 1) + 1):
                yield generate_instance(match[1], int(match[2]), int(match[3]) / 100, seed)
            continue
        options = ReadingOptions(**reading)
        for entry in list_entries(next(open_folders([spec], _warn_once)), options):
            yield entry.read(options)


def name_of(instance: Instance) -> str:
    return re.sub(r"\.[A-Za-z]+($|(?=:))", "", os.path.basename(instance.source)).replace(": ", " ")


@functools.cache
def _warn_once(text: str) -> None:
    """Prints a warning, unless an earlier run has had the same."""
    streams.say(f"warning: {text}")


def run_here(instance: Instance, options: dict[str, Any]) -> Record:
    """Makes one run in this process, on every core, with a clock that leaves compiling out."""
    prefix = f"{instance.source}: "
    with warnings.catch_warnings():
        warnings.showwarning = lambda text, *_: _warn_once(str(text).removeprefix(prefix))
        # Unlike `solve`, it takes folders for `output`, `report` and `proof`.
        keywords: dict[str, Any] = {"count_compiling": False, **options}
        (result,) = solve_all([instance], **keywords)
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt
    if result.error:  # An `OSError` ends a command with the status of a failure.
        raise (InputError if result.stop_reason == "refused" else OSError)(result.error)
    return result.report | {"square": result.codes.tolist()}


def wait_for(process: subprocess.Popen) -> int:
    """Returns the process's peak memory in bytes; 0 on Windows, which has no `wait4`."""
    if not hasattr(os, "wait4"):
        process.wait()
        return 0
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def run_command(instance: Instance, options: dict[str, Any]) -> Record:
    """Makes one run as a command, and returns its record with its wall time and peak memory."""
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


def part_of(items: Sequence[_Item], part: str) -> Sequence[_Item]:
    """Returns every Nth item from the Kth, for the text `K/N`. So hard ones are shared out."""
    numbers = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", part)
    if not numbers or not 1 <= int(numbers[1]) <= int(numbers[2]):
        raise InputError(f"--part={part}: expected K/N with K from 1 to N, such as 3/16")
    return items[int(numbers[1]) - 1 :: int(numbers[2])]


def by_name(instances: Iterable[Instance]) -> dict[str, Instance]:
    """Returns each instance once, under its short name, or its whole path if that name is taken."""
    named: dict[str, Instance] = {}
    for instance in instances:
        if named.setdefault(name_of(instance), instance).fingerprint != instance.fingerprint:
            named[instance.source] = instance
    return named


class _Contender:
    """A variant with the user's functions loaded once, so that an edit cannot slip in midway."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._loaded = with_operators_loaded(Options(**options))

    def shaped(self, instance: Instance) -> Instance:
        """Returns the instance under the variant's flags, such as `boxes`."""
        return read_with(instance, self._loaded)

    def operators_for(self, instance: Instance) -> dict[str, Any]:
        """Returns the user's operators, checked and with their fingerprints for an instance."""
        if self._loaded.user_operators:
            reduction = reduce_instance(self.shaped(instance))
            settings = with_operators_checked(resolve(self._loaded, reduction), reduction)
            operators: dict[str, Any] = settings.user_operators
            self._loaded = dataclasses.replace(self._loaded, **operators)
        return self._loaded.user_operators


def _programs(operators: dict[str, Any]) -> list[str]:
    return [each.fingerprint.program for each in operators.values()]


class _Job(NamedTuple):
    """One run of the grid."""

    name: str
    instance: Instance
    variant: str
    seed: int
    operators: dict[str, Any]
    path: pathlib.Path


def _say_what_is_not_reused(jobs: list[_Job], folder: str) -> None:
    """Names the variants whose operators have been edited, or may have been."""
    without_version = functools.partial(re.sub, r"-\w+(?=\.seed\d+\.json$)", "")
    stored = set(map(without_version, os.listdir(folder)))
    notes = {}
    for job in (job for job in jobs if job.operators):
        is_whole = all(each.fingerprint.is_whole for each in job.operators.values())
        if not job.path.exists() and without_version(job.path.name) in stored:
            notes[job.variant] = "its operators have changed, so its earlier records are not used"
        elif job.path.exists() and not is_whole:
            notes[job.variant] = (
                "it calls back into Python, and its records cannot show edits there"
            )
    for variant, note in notes.items():
        streams.say(f"note: variant {variant}: {note}")


def _run(job: _Job, options: dict[str, Any], fresh_process: bool) -> Record:
    if not fresh_process:
        return run_here(job.instance, options | job.operators | {"seed": job.seed})
    record = run_command(job.instance, options | {"seed": job.seed})
    # That process has read the user's files for itself.
    if _programs(_Contender(options).operators_for(job.instance)) != _programs(job.operators):
        raise InputError(f"variant {job.variant}: an operator was edited during the runs")
    return record


def run_grid(
    instances: Iterable[Instance],
    variants: dict[str, dict[str, Any]],
    seeds: Sequence[int],
    folder: str,
    fresh_process: bool = False,
    part: str = "1/1",
) -> list[Record]:
    """Makes each run that has no record in `folder` yet, and returns the records of all.

    Runs go one at a time, and the variants take turns, so that their times can be compared. A
    `part` has all the variants of some instances and seeds, for the same reason.
    """
    pairs = part_of(list(itertools.product(by_name(instances).items(), seeds)), part)
    make_folder(folder, "results")
    contenders = {variant: _Contender(options) for variant, options in variants.items()}
    jobs = []
    for ((name, instance), seed), variant in itertools.product(pairs, variants):
        operators = contenders[variant].operators_for(instance)
        facts = [instance.fingerprint, variants[variant], fresh_process]
        path = record_path(folder, name_of(instance), facts, seed, _programs(operators))
        jobs.append(_Job(name, instance, variant, seed, operators, path))
    _say_what_is_not_reused(jobs, folder)
    for job in jobs:
        if not job.path.exists():
            record = _run(job, variants[job.variant], fresh_process)
            save_record(job.path, record | {"instance": job.instance.source})
            streams.say(f"{job.name} {job.variant} seed {job.seed}: {record['filled']}")
    return [
        load_run(job.path, contenders[job.variant].shaped(job.instance))
        | {"name": job.name, "variant": job.variant}
        for job in jobs
    ]

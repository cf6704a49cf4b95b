"""Times the 18 QWH classes as one command, and Sudokus as another.

  python -m experiments.completion --sample=FOLDER --published=srls_seconds.csv --sudokus=FILE
  python -m experiments.completion --sample=FOLDER --commit=main

What the sample lacks of `--count` instances in a class is generated: holes in shuffled copies of
three random Latin squares of each order. The Sudokus are shuffled copies of those in the file.
"""

import contextlib
import csv
import functools
import itertools
import os
import pathlib
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import psutil
from absl import flags

from experiments.regression import ROOT, checked_out
from mpma_jax import InputError
from mpma_jax.comparing.instances import load_instances
from mpma_jax.comparing.tables import markdown
from mpma_jax.interface import cli
from mpma_jax.problem.generators import random_latin_square

FLAGS = flags.FlagValues()
flags.DEFINE_string("sample", None, "A folder of files such as QWH-50-30-1.txt.", flag_values=FLAGS)
flags.DEFINE_string("published", None, "A CSV file of instance,srls_seconds.", flag_values=FLAGS)
flags.DEFINE_integer("count", 100, "Instances of each class; 0 for none.", 0, flag_values=FLAGS)
flags.DEFINE_string("commit", None, "Also run the classes with this commit.", flag_values=FLAGS)
flags.DEFINE_string("sudokus", None, "A file of 9 x 9 puzzles.", flag_values=FLAGS)
flags.DEFINE_list("puzzles", ["5000", "50000"], "How many Sudokus in each run.", flag_values=FLAGS)

_WATCH_SECONDS = 0.1
CLASSES = list(itertools.product((50, 60, 70), range(30, 90, 10)))


@functools.cache
def _square(order: int, seed: int) -> np.ndarray:
    return random_latin_square(order, random.Random(seed)) - 1


def _generated(order: int, percent: int, number: int) -> str:
    """Returns an instance as the published files have it: the order, and triples from 0."""
    rng = np.random.default_rng([order, percent, number])
    rows, columns, symbols = (rng.permutation(order) for _ in range(3))
    square = symbols[_square(order, number % 3)[rows][:, columns]]
    given = np.sort(rng.permutation(order**2)[: order**2 * percent // 100])
    lines = (f"{cell // order} {cell % order} {square.flat[cell]}\n" for cell in given)
    return f"{order}\n{''.join(lines)}"


def write_classes(folder: pathlib.Path, sample: str | None, count: int) -> int:
    """Returns how many files came from the sample."""
    copied = 0
    for (order, percent), number in itertools.product(CLASSES, range(1, count + 1)):
        path = folder / f"QWH-{order}-{percent}-{number}.txt"
        if sample and os.path.exists(original := os.path.join(sample, path.name)):
            shutil.copy(original, path)
            copied += 1
        else:
            path.write_text(_generated(order, percent, number))
    return copied


class _Run(NamedTuple):
    seconds: float
    peak_bytes: int  # of all its processes together
    serial_seconds: float  # that its own process has used, apart from the workers
    cores: float  # in use, on average
    rows: list[dict]


def _watch(process: psutil.Popen) -> tuple[int, dict[int, float]]:
    """Returns the peak memory of a process and its subprocesses, and the CPU seconds of each."""
    peak = 0
    used: dict[int, float] = {}
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
            used |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
        with contextlib.suppress(psutil.TimeoutExpired):
            process.wait(_WATCH_SECONDS)
    return peak, used


def _command(cache: pathlib.Path, *arguments: object, checkout: pathlib.Path = ROOT) -> _Run:
    summary = cache.with_name("summary.csv")
    began = time.monotonic()
    command = [sys.executable, "-m", "mpma_jax.main", *map(str, arguments), f"--summary={summary}"]
    environment = os.environ | {"MPMA_CACHE_DIR": str(cache)}
    process = psutil.Popen(
        [*command, "--quiet"], stdout=subprocess.DEVNULL, env=environment, cwd=checkout
    )
    peak, used = _watch(process)
    seconds = time.monotonic() - began
    if process.returncode:
        raise InputError(f"the solver exited with {process.returncode}")
    with summary.open() as file:
        rows = list(csv.DictReader(file))
    return _Run(seconds, peak, used.get(process.pid, 0), sum(used.values()) / seconds, rows)


def _of_class(run: _Run, order: int, percent: int) -> list[dict]:
    return [row for row in run.rows if f"QWH-{order}-{percent}-" in row["instance"]]


def _whole_runs(
    scratch: pathlib.Path, folder: pathlib.Path, checkouts: dict[str, pathlib.Path]
) -> dict[str, _Run]:
    """Prints the figures of whole commands, and returns the warm run of each checkout."""
    example = ROOT / "examples" / "qwh-50-70.txt"
    warm = {}
    table = []
    for name, checkout in checkouts.items():
        run = functools.partial(_command, checkout=checkout)
        cold, warm[name] = (run(scratch / name, folder) for _ in range(2))
        tenth = run(scratch / name, *sorted(folder.iterdir())[::10])
        first = [run(scratch / f"{name}-{n}", example).seconds for n in range(3)]
        seconds = (
            warm[name].seconds,
            cold.seconds,
            statistics.median(first),
            warm[name].serial_seconds,
        )
        memory = f"{tenth.peak_bytes >> 20}, {warm[name].peak_bytes >> 20}, {cold.peak_bytes >> 20}"
        table.append([name, *(f"{x:.1f}" for x in seconds), f"{warm[name].cores:.2f}", memory])
    header = ["", "Warm s", "Cold s", "Example, cold", "Parent's s", "Cores", "MiB: 10%, all, cold"]
    print(markdown(header, table), flush=True)
    return warm


def _classes(scratch: pathlib.Path, values: flags.FlagValues) -> None:
    (folder := scratch / "instances").mkdir()
    copied = write_classes(folder, values.sample, values.count)
    published = {}
    print(f"{len(CLASSES) * values.count} instances, {copied} from the sample")
    if values.published:
        with open(values.published) as file:
            published = {row["instance"]: row["srls_seconds"] for row in csv.DictReader(file)}
    with contextlib.ExitStack() as stack:
        checkouts = {"now": ROOT}
        if values.commit:
            checkouts["earlier"] = stack.enter_context(checked_out(values.commit))
        runs = _whole_runs(scratch, folder, checkouts)
    table = []
    for order, percent in CLASSES:
        complete = sum(x["filled"] == x["cells"] for x in _of_class(runs["now"], order, percent))
        means = (
            f"{statistics.mean(float(x['seconds']) for x in _of_class(run, order, percent)):.4f}"
            for run in runs.values()
        )
        alone = _command(scratch / "now", *folder.glob(f"QWH-{order}-{percent}-*"))
        name = f"{order}-{percent}"
        table.append(
            [name, complete, *means, published.get(f"QWH-{name}", ""), f"{alone.cores:.2f}"]
        )
    means = (f"Mean s, {name}" for name in runs)
    print(markdown(["Class", "Complete", *means, "SRLS, published", "Cores, as a command"], table))


def _shuffled(grids: list[np.ndarray]) -> Iterator[str]:
    rng = np.random.default_rng(0)
    for grid in itertools.cycle(grids):
        rows, columns = (
            rng.permuted(rng.permutation(np.arange(9).reshape(3, 3)), axis=1) for _ in "rc"
        )
        names = np.array([".", *map(str, rng.permutation(9) + 1)])
        yield "".join(names[grid[rows.ravel()][:, columns.ravel()]].flat) + "\n"


def _sudokus(scratch: pathlib.Path, values: flags.FlagValues) -> None:
    grids = [each.grid for each in load_instances([values.sudokus])]
    for count in map(int, values.puzzles):
        with (path := scratch / "puzzles.txt").open("w") as file:
            file.writelines(itertools.islice(_shuffled(grids), count))
        seconds, peak, *_, rows = _command(scratch / "now", path, "--boxes=3x3", "--solutions=2")
        unique = sum(row["verdict"].endswith("unique") for row in rows)
        print(f"{unique} of {count} unique: {count / seconds:.0f} a second, {peak >> 20} MiB")


def main(values: flags.FlagValues) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        if values.sudokus:
            _sudokus(pathlib.Path(scratch), values)
        if values.count:
            _classes(pathlib.Path(scratch), values)
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

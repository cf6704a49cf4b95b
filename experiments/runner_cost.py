"""Measures the time and the memory of the runner, and of a loop of `solve` with a user's operator.

  python -m experiments.runner_cost [--commit=main]

Every figure is with a warm cache. With --commit, that commit's runner takes turns with this one.
"""

import contextlib
import json
import pathlib
import statistics
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import psutil
from absl import flags

from experiments.regression import ROOT, checked_out
from mpma_jax.comparing.tables import markdown
from mpma_jax.interface import cli
from mpma_jax.system import machine

FLAGS = flags.FlagValues()
flags.DEFINE_string("commit", None, "An earlier commit to compare with.", flag_values=FLAGS)
flags.DEFINE_integer("rounds", 3, "Runs of each.", 1, flag_values=FLAGS)
flags.DEFINE_integer("calls", 300, "Of `solve`, in its loop.", 2, flag_values=FLAGS)

_SHORT = "--instances=QC-50-70-1..17 --seeds=2 --generations=4"
_PAPER = "--options=preset=paper,pop=16,phase1_moves=10"
_BAND = "--variant=band:crossover=examples/operators.py:band_crossover"
_THREE = f"{_SHORT} {_PAPER} --variant=AUX {_BAND} --variant=none:crossover=none"
_PAIRS = "--instances=QC-50-70-1..10 --seeds=2 --generations=20 --variant=a:preset=paper,pop=2"
_TWELVE = " ".join(f"--variant=beta{beta}:beta={beta}" for beta in range(2, 26, 2))
_LOOP = """
import json, sys, time, psutil, mpma_jax
from examples.operators import mutate_and_search
options = {"preset": "paper", "pop": 4, "generations": 1, "highs": False}
for seed in range(1 + int(sys.argv[1])):
    if seed == 1:
        began, before = time.monotonic(), psutil.Process().memory_info().rss
    mpma_jax.solve("QC-36-68-1", local_search=mutate_and_search, seed=seed, **options)
print(json.dumps([(time.monotonic() - began) / seed, psutil.Process().memory_info().rss - before]))
"""


class Cost(NamedTuple):
    """What one command of the runner took, and what it found."""

    seconds: float
    peak_bytes: int  # over all its processes
    squares: dict[str, list]


def _cost(checkout: pathlib.Path, arguments: str) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "experiments.run", *arguments.split()]
        began = time.monotonic()
        silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = psutil.Popen([*command, f"--results={folder}"], cwd=checkout, **silent)
        peak = 0
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                everyone = [process, *process.children(recursive=True)]
                peak = max(peak, sum(machine.memory_of(each.pid) for each in everyone))
            time.sleep(0.1)
        seconds = time.monotonic() - began
        if process.returncode:
            raise OSError(f"the runner ended with status {process.returncode} on {arguments}")
        paths = pathlib.Path(folder).iterdir()
        return Cost(seconds, peak, {x.name: json.loads(x.read_text())["square"] for x in paths})


def _in_turns(commands: dict[str, tuple[pathlib.Path, str]], rounds: int) -> list[list[object]]:
    """Returns a row for each command, which says whether it found the first one's squares."""
    _, *turns = ([_cost(*each) for each in commands.values()] for _ in range(1 + rounds))
    return [
        [
            name,
            f"{statistics.median(cost.seconds for cost in costs):.1f}",
            f"{max(cost.peak_bytes for cost in costs) / 2**30:.2f}",
            sorted(costs[0].squares.values()) == sorted(turns[0][0].squares.values()),
        ]
        for name, costs in zip(commands, zip(*turns, strict=True), strict=True)
    ]


def _loop(checkout: pathlib.Path, calls: int) -> list[str]:
    command = [sys.executable, "-c", _LOOP, str(calls)]
    seconds, growth = json.loads(subprocess.check_output(command, cwd=checkout))
    return [f"{seconds:.3f}", f"{growth / 1e6:.0f}"]


def main(values: flags.FlagValues) -> int:
    with contextlib.ExitStack() as scope:
        checkouts = {"now": ROOT}
        if values.commit:
            checkouts[values.commit] = scope.enter_context(checked_out(values.commit))
        short = {f"102 short runs, {name}": (each, _THREE) for name, each in checkouts.items()}
        pairs = {f"20 runs at pop=2, --jobs={x}": (ROOT, f"{_PAIRS} --jobs={x}") for x in (1, 2)}
        twelve = f"--instances=QC-50-70-1..2 --generations=4 {_PAPER} {_TWELVE}"
        rows = [*_in_turns(short, values.rounds), *_in_turns(pairs, values.rounds)]
        rows += _in_turns({"Twelve variants": (ROOT, twelve)}, 1)
        print(markdown(["Work", "Seconds", "GiB", "Same squares"], rows), flush=True)
        loops = [[name, *_loop(each, values.calls)] for name, each in checkouts.items()]
        print(markdown([f"{values.calls} calls of solve", "Seconds each", "MB gained"], loops))
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

"""Compares the CPU's speed with an earlier commit's, in turns on the same cores.

  python -m experiments.regression --commit=main --instance=examples/qc-50-70.txt

Run it in a git clone. The figures are medians. Rates leave out compilation, and seconds are whole
commands.
"""

import contextlib
import json
import os
import pathlib
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from absl import flags

from mpma_jax import InputError
from mpma_jax.comparing.tables import markdown
from mpma_jax.interface import cli

FLAGS = flags.FlagValues()
flags.DEFINE_string("commit", "HEAD", "What to compare with.", flag_values=FLAGS)
flags.DEFINE_string("instance", "examples/qc-50-70.txt", "A file.", flag_values=FLAGS)
flags.DEFINE_integer("rounds", 5, "Runs of each.", 1, flag_values=FLAGS)

ROOT = pathlib.Path(__file__).parents[1]
JOBS = {
    "Tabu moves a second": ["--preset=paper", "--pop=48", "--generations=2"],
    "Belief children a second": ["--pop=128", "--generations=32"],
}
_SHORT_RUNS = {
    "fast": ["--generations=3"],
    "paper": ["--preset=paper", "--pop=4", "--generations=3"],
}


def _timed(checkout: pathlib.Path, arguments: list[str], cache: str | None = None) -> float:
    command = [sys.executable, "-m", "mpma_jax.main", *arguments, "--nohighs", "--quiet"]
    environment = os.environ | ({"MPMA_CACHE_DIR": cache} if cache else {})
    began = time.monotonic()
    subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True)
    return time.monotonic() - began


def command_rate(checkout: pathlib.Path, arguments: list[str], report: pathlib.Path) -> float:
    _timed(checkout, [*arguments, f"--report={report}"])
    run = json.loads(report.read_text())
    return (run["moves"] or run["pop"] * run["generations"]) / sum(run["stage_seconds"].values())


def _figures(checkout: pathlib.Path, instance: str, report: pathlib.Path) -> dict[str, float]:
    figures = {job: command_rate(checkout, [instance, *x], report) for job, x in JOBS.items()}
    for preset, arguments in _SHORT_RUNS.items():
        with tempfile.TemporaryDirectory() as cache:
            for state in ("cold", "warm"):
                seconds = _timed(checkout, [instance, *arguments], cache)
                figures[f"Seconds of a short run of {preset}, {state}"] = seconds
    return figures


@contextlib.contextmanager
def checked_out(commit: str) -> Iterator[pathlib.Path]:
    """Gives a temporary folder with the files of a commit."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise InputError(f"--commit={commit}: {archive.stderr.decode().strip()}")
    with tempfile.TemporaryDirectory() as name:
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=name, check=True)
        yield pathlib.Path(name)


def main(values: flags.FlagValues) -> int:
    rows = []
    instance = f"--instance={pathlib.Path(values.instance).resolve()}"
    with checked_out(values.commit) as earlier:
        rounds = [
            [_figures(each, instance, earlier / "run.json") for each in (ROOT, earlier)]
            for _ in range(values.rounds)
        ]
    for job in rounds[0][0]:
        pairs = [(now[job], then[job]) for now, then in rounds]
        medians = [f"{statistics.median(each):,.2f}" for each in zip(*pairs, strict=True)]
        rows.append([job, *medians, f"{statistics.median(a / b for a, b in pairs):.2f}"])
    print(markdown(["", "Now", values.commit, "Ratio"], rows))
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

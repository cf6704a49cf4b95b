"""Compares the CPU's speed with an earlier commit's, in turns on the same cores.

  python -m experiments.regression --commit=main --instance=examples/qc-50-70.txt

Run it in a git clone. The figures are medians, from each run's own report, without compilation.
"""

import contextlib
import json
import pathlib
import statistics
import subprocess
import sys
import tempfile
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


def command_rate(checkout: pathlib.Path, arguments: list[str], report: pathlib.Path) -> float:
    command = [sys.executable, "-m", "mpma_jax.main", *arguments, f"--report={report}"]
    subprocess.run(
        [*command, "--nohighs", "--quiet"], cwd=checkout, check=True, capture_output=True
    )
    run = json.loads(report.read_text())
    return (run["moves"] or run["pop"] * run["generations"]) / sum(run["stage_seconds"].values())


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
        for job, arguments in JOBS.items():
            pairs = [
                [
                    command_rate(x, [instance, *arguments], earlier / "run.json")
                    for x in (ROOT, earlier)
                ]
                for _ in range(values.rounds)
            ]
            medians = [f"{statistics.median(each):,.0f}" for each in zip(*pairs, strict=True)]
            rows.append([job, *medians, f"{statistics.median(a / b for a, b in pairs):.2f}"])
    print(markdown(["", "Now", values.commit, "Ratio"], rows))
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

"""Measures how fair and how fast the draws are, and makes puzzles beside qqwing.

  python -m experiments.sampling --parts=fairness,speed,reach,puzzles

Run it twice, since the first run compiles. `puzzles` needs Debian's `qqwing` for its peer.
"""

import itertools
import math
import random
import shutil
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Iterable

import numpy as np
from absl import flags

from mpma_jax import Instance, generate_instance, sample, solve
from mpma_jax.comparing.tables import markdown
from mpma_jax.interface import cli
from mpma_jax.problem.generators import random_latin_square

FLAGS = flags.FlagValues()
flags.DEFINE_list("parts", "fairness,speed,reach,puzzles", "What to measure.", flag_values=FLAGS)
flags.DEFINE_integer("puzzles", 2000, "How many 9 x 9 Sudokus.", 2, flag_values=FLAGS)

_DRAWS = {6: 20_000, 10: 3000, 30: 200}  # by order


def _instance(order: int, ratio: float, boxes: str | None = None) -> Instance:
    return generate_instance("qwh" if ratio else "qc", order, ratio, 1, boxes=boxes)


def _subsquares(square: np.ndarray) -> int:
    """Counts the 2 x 2 subsquares, which are the swaps in the permutation between two rows."""
    columns = np.arange(len(square))
    total = 0
    for upper, lower in itertools.combinations(square, 2):
        partner = np.argsort(lower)[upper - 1]
        total += int(np.count_nonzero(partner[partner] == columns)) // 2
    return total


def _mean(values: Iterable[float]) -> str:
    values = list(values)
    error = statistics.stdev(values) / math.sqrt(len(values))
    return f"{statistics.fmean(values):.2f} \u00b1 {error:.2f}"


def _fairness(_: flags.FlagValues) -> None:
    rows = []
    rng = random.Random(0)
    for order, count in _DRAWS.items():
        ours = _mean(map(_subsquares, sample(_instance(order, 0), count)))
        peer = _mean(_subsquares(random_latin_square(order, rng)) for _ in range(count))
        rows.append([order, count, ours, peer, f"{405 / 49:.2f}" if order == 6 else ""])
    print(markdown(["Order", "Draws", "The chain", "Jacobson-Matthews", "Exact"], rows), flush=True)


def _speed(_: flags.FlagValues) -> None:
    rows = []
    for order, ratio, count in ((10, 0, 1000), (30, 0.3, 100)):
        draws = sample(_instance(order, ratio), count + 1)
        began = time.monotonic()
        first, *_times, last = (time.monotonic() for _ in draws)
        rows.append([order, ratio, f"{first - began:.1f}", f"{count / (last - first):.0f}"])
    print(markdown(["Order", "Given", "s to the first draw", "Then, a second"], rows), flush=True)


def _reach(_: flags.FlagValues) -> None:
    cases = [(9, 0.5, None), (20, 0.5, None), (50, 0.5, None), (25, 0, "5x5")]
    cases += [(70, 0, None), (100, 0, None), (30, 0.6, None), (50, 0.6, None), (50, 0.8, None)]
    rows = []
    for case in cases:
        with warnings.catch_warnings(action="ignore"):
            report = solve(_instance(*case), sample=20).report
        outcome = report["sampling"], report["completions"], f"{report['seconds']:.1f}"
        rows.append([*(each or "" for each in case), *outcome])
    print(markdown(["Order", "Given", "Boxes", "Way", "Draws", "Seconds"], rows), flush=True)


def _timed(*command: str) -> tuple[float, str]:
    began = time.monotonic()
    printed = subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL)
    return time.monotonic() - began, printed


def _puzzles(values: flags.FlagValues) -> None:
    ours = (sys.executable, "-m", "mpma_jax.generate", "--kind=puzzle")
    count = values.puzzles
    commands: dict[str, tuple[tuple[str, ...], str]] = {
        "mpma-jax": ((*ours, "--order=9", "--boxes=3x3", f"--count={count}"), "\n\n")
    }
    if shutil.which("qqwing"):
        commands["qqwing"] = ("qqwing", "--generate", str(count), "--one-line"), "\n"
    rows = []
    for name, (command, separator) in commands.items():
        seconds, printed = _timed(*command)
        grids = printed.strip().split(separator)
        givens = _mean(sum(x in "123456789" for x in grid) for grid in grids)
        rows.append([name, f"{count / seconds:.0f}", givens])
    print(markdown(["Whole commands", "Sudokus a second", "Givens"], rows))
    large = [_timed(*ours, "--order=16", "--boxes=4x4", f"--seed={x}")[0] for x in range(3)]
    print(f"One of order 16: {', '.join(f'{seconds:.1f}' for seconds in large)} s")


def main(values: flags.FlagValues) -> int:
    parts = {"fairness": _fairness, "speed": _speed, "reach": _reach, "puzzles": _puzzles}
    for name in values.parts:
        parts[name](values)
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

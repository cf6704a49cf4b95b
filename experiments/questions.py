"""Times how long the command takes to count completions and to explain, with its start-up.

  python -m experiments.questions --unique=order30.txt --explain=QC-50-70-1.txt

CP-SAT counts beside it, timed without its start-up and without reading the squares out.
"""

import dataclasses
import itertools
import math
import random
import statistics
import time
from collections.abc import Callable

import numpy as np
from absl import flags

from experiments.commands import run_command
from experiments.peers.models import count_with_cp_sat
from mpma_jax import InputError, Instance, completions, generate_instance, read_instance, solve
from mpma_jax.comparing.instances import load_instances, name_of
from mpma_jax.comparing.tables import markdown
from mpma_jax.interface import cli
from mpma_jax.problem.reduction import reduce_instance

FLAGS = flags.FlagValues()
flags.DEFINE_integer("order", 5, "Count all squares of this order.", 1, flag_values=FLAGS)
flags.DEFINE_list("unique", [], "Instances to test for uniqueness.", flag_values=FLAGS)
flags.DEFINE_list("explain", [], "Instances to explain, beside generated ones.", flag_values=FLAGS)
flags.DEFINE_list("sudokus", [], "Hard 9 x 9 puzzles, in place of our own.", flag_values=FLAGS)
flags.DEFINE_integer("count", 10, "Generated instances of each kind.", 1, flag_values=FLAGS)

_SECONDS = 60


def _count(name: str, instance: Instance, limit: int) -> list[str]:
    ours = run_command(instance, {"solutions": limit})
    began = time.monotonic()
    count = count_with_cp_sat(reduce_instance(instance), limit or math.inf, _SECONDS)
    found = f"{ours['verdict'].partition('; ')[2]}, in {ours['seconds']:.1f} s"
    return [name, found, f"{count} in {time.monotonic() - began:.1f} s"]


def _minimal_sudoku(seed: int) -> Instance:
    """Erases each given that a unique completion can do without."""
    puzzle = generate_instance("qwh", 9, 1, seed, boxes="3x3")
    for cell in random.Random(seed).sample(range(81), 81):
        grid = puzzle.grid * (np.arange(81) != cell).reshape(9, 9)
        if len(list(completions(fewer := dataclasses.replace(puzzle, grid=grid), 2))) == 1:
            puzzle = fewer
    return puzzle


def _in_a_loop(puzzles: list[Instance]) -> list[str]:
    """Times the test of uniqueness from Python. CP-SAT's time includes building its model."""

    def ours(puzzle: Instance) -> int:
        return solve(puzzle.grid, boxes="3x3", solutions=2).report["completions"]

    def theirs(puzzle: Instance) -> int:
        return count_with_cp_sat(reduce_instance(puzzle), 2, _SECONDS)

    times: dict[Callable, list[float]] = {ours: [], theirs: []}
    for puzzle, ask in itertools.product(puzzles[:1] + puzzles, times):
        began = time.perf_counter()
        if ask(puzzle) != 1:
            raise InputError(f"{puzzle.source}: does not have exactly one completion")
        times[ask].append(time.perf_counter() - began)
    means = [f"{1000 * statistics.mean(each[1:]):.1f} ms each" for each in times.values()]
    return [f"{len(puzzles)} Sudokus, by `solve`", *means]


def _spread(runs: list[dict]) -> str:
    times = [run["seconds"] for run in runs]
    return f"in a median of {statistics.median(times):.1f} s, at most {max(times):.1f} s"


def _explain(name: str, instances: list[Instance]) -> list[str]:
    runs = [run for each in instances if (run := run_command(each, {"explain": True}))["clash"]]
    sizes = sorted(len(run["clash"]) for run in runs)
    minimal = f"{sum(run['clash_minimal'] for run in runs)} of {len(runs)} minimal"
    return [
        name,
        f"{sizes[len(sizes) // 2]} givens (median), {minimal}, {_spread(runs)}" if runs else "none",
        "",
    ]


def main(values: flags.FlagValues) -> int:
    empty = read_instance(np.zeros((values.order,) * 2, int))
    seeds = range(values.count)
    rows = [_count(f"All of order {values.order}", empty, 0)]
    rows += [_count(f"Is {name_of(x)} unique", x, 2) for x in load_instances(values.unique)]
    puzzles = [*load_instances(values.sudokus, boxes="3x3")] or [*map(_minimal_sudoku, seeds)]
    rows.append(_in_a_loop(puzzles))
    runs = [run_command(each, {"solutions": 2, "boxes": "3x3"}) for each in puzzles[:3]]
    unique = sum(run["verdict"].endswith("unique") for run in runs)
    rows.append(["Minimal 9 x 9 Sudokus", f"{unique} of {len(runs)} unique, {_spread(runs)}", ""])
    for ratio in (0.45, 0.6):
        instances = [generate_instance("qc", 12, ratio, seed) for seed in seeds]
        rows.append(_explain(f"Explain qc 12, {ratio:g}", instances))
    rows += [_explain(f"Explain {name_of(x)}", [x]) for x in load_instances(values.explain)]
    print(markdown(["question", "mpma-jax", "CP-SAT"], rows))
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

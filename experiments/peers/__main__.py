"""mpma-jax beside OR-Tools CP-SAT and HiGHS, in turn, on the same cores and with the same time.

  python -m experiments.peers --extension=qc-50-70,qc-50-80 --completion=qwh-50-70

The peers are told which instances have a completion; mpma-jax is not. It extends with --prove.
"""

import concurrent.futures
import multiprocessing
import statistics
import sys
import time
from typing import NamedTuple

import numpy as np
from absl import flags

from experiments.peers import models
from experiments.runner.runs import load_instances, name_of, run_command
from experiments.runner.tables import markdown
from mpma_jax import InputError, Instance
from mpma_jax.interface import cli
from mpma_jax.problem.legality import require_legal
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.system.machine import usable_cores

FLAGS = flags.FlagValues()
flags.DEFINE_list("extension", [], "Instances to extend.", flag_values=FLAGS)
flags.DEFINE_list("completion", [], "Instances that have a completion.", flag_values=FLAGS)
flags.DEFINE_list("peers", "cp_sat,highs", "Which to run.", flag_values=FLAGS)
flags.DEFINE_integer("peer_step", 1, "Run them on every so many instances.", 1, flag_values=FLAGS)
flags.DEFINE_float("time_limit", 30, "Seconds for each run.", flag_values=FLAGS)


class Outcome(NamedTuple):
    filled: int  # 0 for no square
    proven: bool
    seconds: float

    def __str__(self) -> str:
        return f"{self.filled or 'none'}{'*' * self.proven} in {self.seconds:.1f} s"


def _run_peer(solver: str, instance: Instance, completion: bool, seconds: float) -> Outcome:
    reduction = reduce_instance(instance)
    began = time.monotonic()
    taken, proven = getattr(models, solver)(reduction, completion, seconds, usable_cores())
    elapsed = time.monotonic() - began
    require_legal(instance, square := reduction.square_of(taken))
    return Outcome(int(np.count_nonzero(square) * taken.any()), proven, elapsed)


def _compare(
    instance: Instance, completion: bool, peers: list[str], seconds: float
) -> list[Outcome]:
    run_command(instance, {"generations": 2, "highs": False})  # Warms the cache.
    ours = run_command(instance, {"time_limit": seconds, "prove": not completion})
    outcomes = [Outcome(ours["filled"], ours["optimal"], ours["seconds"])]
    for solver in peers:
        with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as one:
            outcomes.append(one.submit(_run_peer, solver, instance, completion, seconds).result())
    return outcomes


def main(values: flags.FlagValues) -> int:
    if not (values.extension or values.completion):
        raise InputError("pass --extension, --completion or both")
    rows = []
    columns = 1 + len(values.peers)
    times: list[list[float]] = [[] for _ in range(columns)]
    for completion, specs in ((False, values.extension), (True, values.completion)):
        for number, instance in enumerate(load_instances(specs)):
            peers = values.peers if number % values.peer_step == 0 else []
            outcomes = _compare(instance, completion, peers, values.time_limit)
            rows.append([name_of(instance), *map(str, outcomes), *[""] * (columns - len(outcomes))])
            print(*rows[-1], sep=", ", file=sys.stderr)
            for column, outcome in zip(times, outcomes, strict=False):
                column.append(outcome.seconds)
    for name, summary in (("median", statistics.median), ("total", sum)):
        rows.append([name, *(f"{summary(column):.1f} s" for column in times)])
    print(markdown(["instance", "mpma-jax", *values.peers], rows), "* proven optimal", sep="\n")
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

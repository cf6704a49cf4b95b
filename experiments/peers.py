"""mpma-jax beside OR-Tools CP-SAT and HiGHS, in turn, on the same cores and with the same time.

  python -m experiments.peers --extension=qc-50-70,qc-50-80 --completion=qwh-50-70

The peers are told which instances have a completion; mpma-jax is not. It runs with --prove.
"""

import concurrent.futures
import multiprocessing
import time

import numpy as np
from absl import flags

from experiments import peer_models
from experiments.runs import load_instances, name_of, run_command
from experiments.tables import markdown
from mpma_jax import Instance, cli
from mpma_jax.engine.machine import usable_cores
from mpma_jax.problem.legality import require_legal
from mpma_jax.problem.reduction import reduce_instance

FLAGS = flags.FlagValues()
flags.DEFINE_list("extension", "qc-50-70,qc-50-80", "Instances to extend.", flag_values=FLAGS)
flags.DEFINE_list("completion", "qwh-50-70", "Instances that have a completion.", flag_values=FLAGS)
flags.DEFINE_float("time_limit", 30, "Seconds for each run.", flag_values=FLAGS)


def _outcome(filled: int, proven: bool, seconds: float) -> str:
    return f"{filled}{'*' * proven} in {seconds:.1f} s"


def _run_peer(solver: str, instance: Instance, completion: bool, seconds: float) -> str:
    reduction, began = reduce_instance(instance), time.monotonic()
    taken, proven = getattr(peer_models, solver)(reduction, completion, seconds, usable_cores())
    elapsed = time.monotonic() - began
    square = reduction.square_of(taken)
    require_legal(instance, square)
    return _outcome(int(np.count_nonzero(square)), proven, elapsed) if taken.any() else "none"


def main(values: flags.FlagValues) -> int:
    rows, spawn = [], multiprocessing.get_context("spawn")
    for completion, specs in ((False, values.extension), (True, values.completion)):
        for instance in load_instances(specs):
            run_command(instance, {"generations": 1, "highs": False})  # Warms the cache.
            ours = run_command(instance, {"time_limit": values.time_limit, "prove": True})
            rows.append(
                [name_of(instance), _outcome(ours["filled"], ours["optimal"], ours["seconds"])]
            )
            for solver in ("cp_sat", "highs"):
                with concurrent.futures.ProcessPoolExecutor(1, spawn) as process:
                    job = process.submit(_run_peer, solver, instance, completion, values.time_limit)
                    rows[-1].append(job.result())
    print(markdown(["instance", "mpma-jax", "CP-SAT", "HiGHS"], rows), "* proven optimal", sep="\n")
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

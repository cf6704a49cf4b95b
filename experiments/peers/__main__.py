"""Runs mpma-jax beside CP-SAT, HiGHS and CHILS, in turn, with the same cores and time.

  python -m experiments.peers --extension=qc-50-70,qc-50-80 --completion=qwh-50-70

The peers are told which instances have a completion; mpma-jax is not. Our time limit includes
start-up, and theirs leaves out building the model. With --results, the same command again resumes.
"""

import concurrent.futures
import multiprocessing
import os
import statistics
import sys
import tempfile

from absl import flags

from experiments.commands import run_command
from experiments.peers.outcomes import Outcome, run_peer
from mpma_jax import InputError, Instance
from mpma_jax.comparing.instances import load_instances, name_of
from mpma_jax.comparing.stored import load_record, record_path, save_record
from mpma_jax.comparing.tables import markdown
from mpma_jax.interface import cli
from mpma_jax.system.files import make_folder

FLAGS = flags.FlagValues()
flags.DEFINE_list("extension", [], "Instances to extend.", flag_values=FLAGS)
flags.DEFINE_list("completion", [], "Instances that have a completion.", flag_values=FLAGS)
flags.DEFINE_list("peers", "cp_sat,highs", "Any of cp_sat, highs and chils.", flag_values=FLAGS)
flags.DEFINE_integer("peer_step", 1, "Run them on every so many instances.", 1, flag_values=FLAGS)
flags.DEFINE_float("time_limit", 30, "Seconds for each run.", flag_values=FLAGS)
flags.DEFINE_boolean("prove", True, "Run mpma-jax with --prove, to extend.", flag_values=FLAGS)
flags.DEFINE_boolean("cold", False, "Give mpma-jax no compiled programs.", flag_values=FLAGS)
flags.DEFINE_string("results", None, "A folder that keeps each outcome.", flag_values=FLAGS)

_LAYOUT = {"outcome": {"filled": int, "proven": bool, "seconds": (int, float)}}
_PEERS = ("cp_sat", "highs", "chils")


def _run_ours(instance: Instance, completion: bool, values: flags.FlagValues) -> Outcome:
    options = {"time_limit": values.time_limit, "prove": values.prove and not completion}
    with tempfile.TemporaryDirectory() as empty:
        if values.cold:
            os.environ["MPMA_CACHE_DIR"] = empty
        else:
            run_command(instance, {"generations": 2, "highs": False})
        ours = run_command(instance, options)
    return Outcome(ours["filled"], ours["optimal"], ours["seconds"])


def _outcome(
    solver: str, instance: Instance, completion: bool, values: flags.FlagValues
) -> Outcome:
    """Runs one solver on one instance, unless its outcome has been kept."""
    facts = [instance.fingerprint, solver, completion, values.time_limit, values.prove, values.cold]
    path = values.results and record_path(values.results, name_of(instance), facts, 0)
    if path and path.exists():
        return Outcome(**load_record(path, _LAYOUT)["outcome"])
    if solver == "mpma-jax":
        outcome = _run_ours(instance, completion, values)
    else:
        with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as one:
            outcome = one.submit(run_peer, solver, instance, completion, values.time_limit).result()
    if path:
        save_record(path, {"outcome": outcome._asdict()})
    return outcome


def main(values: flags.FlagValues) -> int:
    if not (values.extension or values.completion):
        raise InputError("pass --extension, --completion or both")
    if unknown := [each for each in values.peers if each not in _PEERS]:
        raise InputError(f"--peers={unknown[0]}: must be among {', '.join(_PEERS)}")
    if values.results:
        make_folder(values.results, "results")
    rows = []
    columns = 1 + len(values.peers)
    times: list[list[float]] = [[] for _ in range(columns)]
    for completion, specs in ((False, values.extension), (True, values.completion)):
        for number, instance in enumerate(load_instances(specs)):
            peers = values.peers if number % values.peer_step == 0 else []
            outcomes = [_outcome(x, instance, completion, values) for x in ("mpma-jax", *peers)]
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

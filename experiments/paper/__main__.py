"""Reproduces the paper's main table, on the paper's own 1800 instances.

  python -m experiments.paper [--instances=QC-50-70,QC-70-70-1..10] [--preset=paper]
  python -m experiments.paper --records=experiments/records

Each instance is run until it has its published score, or for 60 s. The same command again resumes.
In a job array, give each task its --part=K/N. The command without --part then gathers them.
"""

import contextlib
import itertools
import sys
from collections.abc import Sequence

import tqdm
from absl import flags

from experiments.paper.protocol import Protocol, best_of, named
from experiments.paper.records import keep_records, read_table
from mpma_jax.comparing.comparison import Comparison, Run, class_of, per_instance
from mpma_jax.comparing.grid import part_of, resumable
from mpma_jax.comparing.notes import warnings_about
from mpma_jax.comparing.output import prepare_output, write_output
from mpma_jax.comparing.published import CLASSES
from mpma_jax.comparing.tables import published_table, summary_table
from mpma_jax.comparing.workers import Workers
from mpma_jax.engine.settings.options import PRESETS
from mpma_jax.interface import cli
from mpma_jax.run.options import Options
from mpma_jax.system import streams
from mpma_jax.system.files import make_folder

FLAGS = flags.FlagValues()
flags.DEFINE_list("instances", None, "Names, ranges or classes; else all 1800.", flag_values=FLAGS)
flags.DEFINE_string("results", "results/paper", "Where finished runs are kept.", flag_values=FLAGS)
flags.DEFINE_string(
    "records", None, "Also seek records and proofs, and keep them here.", flag_values=FLAGS
)
flags.DEFINE_string("part", "1/1", "K/N runs every Nth instance, from the Kth.", flag_values=FLAGS)
flags.DEFINE_integer("jobs", 1, "Runs at once, each on its share of cores.", 1, flag_values=FLAGS)
flags.DEFINE_enum("preset", "fast", PRESETS, "The algorithm.", flag_values=FLAGS)
flags.DEFINE_integer("pop", None, "Population size; else the preset's.", flag_values=FLAGS)
flags.DEFINE_integer("seed", 0, "The seed of each instance's first run.", flag_values=FLAGS)
flags.DEFINE_integer("seeds", 1, "Runs of each instance, from that seed.", 1, flag_values=FLAGS)
flags.DEFINE_string("output", None, "A folder for the tables and figures.", flag_values=FLAGS)
flags.DEFINE_float("time_limit", 60, "Seconds to reach the published score.", flag_values=FLAGS)

_LOG_SECONDS = 5.0  # between two lines of progress, if they go to a file


def _run_all(names: Sequence[str], protocol: Protocol, records: str | None, jobs: int) -> list[Run]:
    """Makes the runs of every instance, and updates the records after each class."""
    runs: list[Run] = []
    interval = 0.1 if sys.stderr.isatty() else _LOG_SECONDS
    with (
        resumable(lambda: f"{bar.n} of {len(names)} instances are done"),
        tqdm.tqdm(total=len(names), unit=" instances", mininterval=interval, miniters=1) as bar,
        Workers(jobs) as workers,
        contextlib.closing(workers.map(protocol.records, names)) as results,
    ):
        for _, members in itertools.groupby(names, class_of):
            scores = []
            for name, own in zip(members, results, strict=False):
                bar.set_description(name, refresh=False)
                scores.append(best_of(own))
                runs += map(Run.of, own)
                bar.update()
            if records:
                keep_records(records, scores)
    return runs


def _print(comparison: Comparison, preset: str) -> None:
    for warning in warnings_about(comparison):
        streams.say(f"warning: {warning}")
    print(published_table(comparison, preset), end="")
    bests = per_instance(comparison.runs, max)
    gaps = {name: target.score - bests[name] for name, target in comparison.targets.items()}
    if below := [f"{name} by {gap}" for name, gap in gaps.items() if gap > 0]:
        print(f"Below: {', '.join(below)}.")


def main(values: flags.FlagValues) -> int:
    names = part_of(named(values.instances or CLASSES), values.part)
    options = {"preset": values.preset, "pop": values.pop, "time_limit": float(values.time_limit)}
    Options(seed=values.seed, **options)  # Refuses a bad value before anything is written.
    make_folder(values.results, "results")
    output = prepare_output(values.output, values.part)
    if values.records:
        make_folder(values.records, "records")
        read_table(values.records)  # A damaged one shows before the first run.
    seeds = range(values.seed, values.seed + values.seeds)
    protocol = Protocol(values.results, options, seeds, seeks_records=bool(values.records))
    runs = _run_all(names, protocol, values.records, values.jobs)
    if not runs:
        print(f"note: --part={values.part} has no instances", file=sys.stderr)
        return 0
    _print(Comparison(runs, names), values.preset)
    # The further runs for records have other limits, so they are no sample of the first ones.
    firsts = (run for run in runs if run.seed in seeds)
    sample = Comparison(firsts, names, flags={values.preset: options}, stops_at_targets=True)
    if values.seeds > 1:
        print(f"\n{summary_table(sample)}", end="")
    if output:
        write_output(output, sample, shows_papers_table=True)
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

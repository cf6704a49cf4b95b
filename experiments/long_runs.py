"""Repeats the whole protocol of our records on the paper's instances, with its long runs.

  python -m experiments.long_runs --records=results/records [--instances=QC-60-70]

An instance that the folder's table lacks first gets the short runs of `experiments.paper
--records`. The folder lists each long run that has ended, so the same command resumes anywhere.
"""

import functools
import statistics
from collections.abc import Sequence
from typing import Any

from absl import flags

from experiments.paper.protocol import Protocol, best_of, named
from experiments.paper.records import (
    LongRun,
    Row,
    keep_records,
    list_long_run,
    read_long_runs,
    read_table,
)
from mpma_jax.comparing.comparison import class_of
from mpma_jax.comparing.grid import part_of, resumable
from mpma_jax.comparing.published import CLASSES
from mpma_jax.comparing.tables import markdown
from mpma_jax.comparing.workers import Share, Workers
from mpma_jax.interface import cli
from mpma_jax.system import streams
from mpma_jax.system.files import check_writable, make_folder

FLAGS = flags.FlagValues()
flags.DEFINE_string("records", "results/records", "The table and the squares.", flag_values=FLAGS)
flags.DEFINE_list("instances", None, "Names, ranges or classes; else all 1800.", flag_values=FLAGS)
flags.DEFINE_string("results", "results/paper", "Where finished runs are kept.", flag_values=FLAGS)
flags.DEFINE_string("part", "1/1", "K/N runs every Nth instance, from the Kth.", flag_values=FLAGS)
flags.DEFINE_integer("jobs", 1, "Runs at once, each on its share of cores.", 1, flag_values=FLAGS)

_DEFAULT = {"preset": "fast", "pop": None, "time_limit": 60.0}  # as `experiments.paper` has it
_FIRST_SEED = 3  # The short runs have those before it.


def next_limits(row: Row, made: Sequence[LongRun]) -> dict[str, Any] | None:
    """Returns the limits of an instance's next long run, or None if it has had them all."""
    limits = [run.time_limit for run in made]
    gap = row.upper_bound - row.ours
    if gap == 0:
        return None
    if gap <= 2 and limits.count(90) < 5:
        return {"time_limit": 90.0, "target": row.upper_bound}
    if row.ours <= row.published and 30 not in limits:
        return {"time_limit": 30.0, "target": row.published + 1}
    if row.ours < row.published:
        return {"time_limit": 120.0, "target": row.published}
    return None


def _make_short_runs(protocol: Protocol, folder: str, share: Share, name: str) -> None:
    score = best_of(protocol.records(share, name))
    keep_records(folder, [score])
    streams.say(f"{name}: {score.filled}")


def _make_long_runs(protocol: Protocol, folder: str, share: Share, name: str) -> None:
    made = [run for run in read_long_runs(folder) if run.instance == name]
    while limits := next_limits(read_table(folder)[name], made):
        seed = _FIRST_SEED + len(made)
        record = protocol.run(share, name, seed, limits)
        keep_records(folder, [best_of([record])])
        facts = record | limits
        made.append(LongRun(name, seed, *(round(facts[key]) for key in LongRun._fields[2:])))
        list_long_run(folder, made[-1])
        streams.say(f"{name} seed {seed}: {record['filled']}, for a target of {limits['target']}")


def summary(rows: Sequence[Row], runs: Sequence[LongRun]) -> str:
    """Returns a table with a row for each class of some instances."""
    lines = []
    for title in dict.fromkeys(class_of(row.instance) for row in rows):
        members = [row for row in rows if class_of(row.instance) == title]
        own = [run for run in runs if any(run.instance == row.instance for row in members)]
        gains = [row.ours - row.published for row in members]
        lines.append(
            [
                title,
                len(own),
                round(sum(run.seconds for run in own) / 60),
                f"{statistics.fmean(row.ours for row in members):.2f}",
                f"{statistics.fmean(row.upper_bound for row in members):.2f}",
                sum(gain < 0 for gain in gains),
                sum(gain > 0 for gain in gains),
                max(gains),
                sum(row.ours == row.upper_bound for row in members),
            ]
        )
    header = ["Class", "Long runs", "Their minutes", "Mean", "Mean bound", "Below", "Records"]
    return markdown([*header, "Largest gain", "Proven optimal"], lines)


def main(values: flags.FlagValues) -> int:
    names = part_of(named(values.instances or CLASSES), values.part)
    folder = values.records
    make_folder(values.results, "results")
    make_folder(folder, "records")
    check_writable(f"{folder}/table.csv", "records")
    table, before = read_table(folder), len(read_long_runs(folder))
    protocol = Protocol(values.results, _DEFAULT, range(1), seeks_records=True)
    with (
        resumable(lambda: f"{len(read_long_runs(folder)) - before} more long runs are done"),
        Workers(values.jobs) as workers,
    ):
        missing = [name for name in names if name not in table]
        list(workers.map(functools.partial(_make_short_runs, protocol, folder), missing))
        table = read_table(folder)
        # Those below their published scores come last, since their runs have no limit in number.
        ordered = sorted(names, key=lambda name: table[name].ours < table[name].published)
        list(workers.map(functools.partial(_make_long_runs, protocol, folder), ordered))
    table = read_table(folder)
    print(summary([table[name] for name in names], read_long_runs(folder)), end="")
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

"""Compares variants of the solver over instances and seeds, and makes a paper's tables and figures.

  python -m mpma_jax.compare --instances=QC-50-70-1..10 --seeds=5 --time_limit=10 \\
      --output=study --variant=default --variant=noisy:noise=2 --variant=mine:crossover=ops.py:cross

It keeps a record of each run as it goes. The same command again resumes. In a job array, give each
task its --part=K/N. The command without --part then gathers them.
"""

from typing import Any, NoReturn

from absl import flags

from mpma_jax.comparing.budgets import check_budgets
from mpma_jax.comparing.comparison import Comparison
from mpma_jax.comparing.grid import run_grid
from mpma_jax.comparing.instances import by_name, read_for
from mpma_jax.comparing.new_records import keep_new_records
from mpma_jax.comparing.notes import warnings_about
from mpma_jax.comparing.output import prepare_output, write_output
from mpma_jax.comparing.tables import instance_table, summary_table
from mpma_jax.comparing.targets import BEST_FOUND, GIVEN, Target, read_best_known
from mpma_jax.comparing.variants import (
    Variants,
    check_options,
    parse_flags,
    parse_variants,
    without_exact_solvers,
)
from mpma_jax.comparing.workers import HANG_SECONDS
from mpma_jax.interface import cli
from mpma_jax.system import streams
from mpma_jax.system.files import make_folder

FLAGS = flags.FlagValues()
flags.DEFINE_list(
    "instances", None, "Files, folders, QC-50-70-1..10, or qc-50-70x10.", flag_values=FLAGS
)
flags.DEFINE_multi_string(
    "variant", None, "NAME:key=value,... with any solver flags. Repeat it.", flag_values=FLAGS
)
flags.DEFINE_list("presets", None, "Presets to compare; fast without variants.", flag_values=FLAGS)
flags.DEFINE_integer("seeds", 1, "Runs of each, with seeds from 0.", 1, flag_values=FLAGS)
flags.DEFINE_float("time_limit", None, "Seconds for each run.", flag_values=FLAGS)
flags.DEFINE_integer("generations", None, "Generations for each run.", flag_values=FLAGS)
flags.DEFINE_integer("moves", None, "Tabu moves for each run.", flag_values=FLAGS)
flags.DEFINE_list("options", [], "Solver flags for all, such as pop=32,prove.", flag_values=FLAGS)
flags.DEFINE_string("output", None, "A folder for the tables and figures.", flag_values=FLAGS)
flags.DEFINE_string("results", "results/runs", "The folder of records.", flag_values=FLAGS)
flags.DEFINE_string("part", "1/1", "K/N makes the Kth of N shares of the runs.", flag_values=FLAGS)
flags.DEFINE_integer("jobs", 1, "Runs at once, each on its share of cores.", 1, flag_values=FLAGS)
flags.DEFINE_float(
    "hang_seconds", HANG_SECONDS, "A run fails if one step takes so long.", 1, flag_values=FLAGS
)
flags.DEFINE_string("best_known", None, "A CSV file of instance,best_known.", flag_values=FLAGS)
flags.DEFINE_string("new_records", None, "A folder for squares that beat those.", flag_values=FLAGS)
flags.DEFINE_boolean("fresh_process", False, "Time each run as a new process.", flag_values=FLAGS)


def _common_options(values: flags.FlagValues) -> dict[str, Any]:
    options: dict[str, Any] = {x: values[x].value for x in ("time_limit", "generations", "moves")}
    options |= parse_flags(values.options, "--options")
    if "seed" in options:
        streams.say("warning: --options: seed has no effect, because --seeds counts them from 0")
    return {name: value for name, value in options.items() if value is not None}


def _variants(values: flags.FlagValues, common: dict[str, Any]) -> Variants:
    """Returns the presets, and then the named variants."""
    presets = values.presets or ([] if values.variant else [common.get("preset", "fast")])
    shared = without_exact_solvers(common) if values.variant else common
    variants = {preset: shared | {"preset": preset} for preset in presets}
    for options in variants.values():
        check_options(options, "--options")
    if values.presets and "preset" in common:
        streams.say("warning: --options: preset has no effect on the runs of --presets")
    return variants | parse_variants(values.variant or (), common, taken=variants)


def _compare(values: flags.FlagValues) -> int:
    cli.require(values, "instances")
    common = _common_options(values)
    variants = _variants(values, common)
    instances = read_for(values.instances, variants)
    check_budgets(variants, instances[0])
    known = read_best_known(values.best_known, by_name(instances)) if values.best_known else {}
    output = prepare_output(values.output, values.part)
    if values.new_records:
        make_folder(values.new_records, "new_records")
    how = values.fresh_process, values.part, values.jobs, values.hang_seconds
    records = run_grid(instances, variants, range(values.seeds), values.results, *how)
    if not records:
        streams.say(f"note: --part={values.part} has no runs")
        return 0
    comparison = Comparison.of(records, variants, known)
    to_beat = {x: each.score for x, each in comparison.targets.items() if each.source != BEST_FOUND}
    # Runs stop at a target, so no higher score could be a fair test.
    if (target := next(iter(variants.values())).get("target")) is not None:
        given = dict.fromkeys(comparison.names, Target(target, GIVEN))
        comparison = Comparison.of(records, variants, given)
    for warning in warnings_about(comparison):
        streams.say(f"warning: {warning}")
    try:
        streams.write_output(f"{instance_table(comparison)}\n{summary_table(comparison)}")
    finally:  # Whoever reads the tables may have left.
        if values.new_records:
            keep_new_records(records, to_beat, variants, values.new_records)
        if output:
            write_output(output, comparison)
    if not comparison.failures:
        return 0
    return cli.SOME_FAILED if comparison.runs else cli.FAILED


def main() -> NoReturn:
    cli.run_app(_compare, FLAGS, __doc__)


if __name__ == "__main__":
    main()

"""Compares variants of the solver over instances and seeds, and makes a paper's tables and figures.

  python -m mpma_jax.compare --instances=QC-50-70-1..10 --seeds=5 --time_limit=10 \\
      --output=study --variant=default --variant=noisy:noise=2 --variant=mine:crossover=ops.py:cross

It keeps a record of each run as it goes. The same command again resumes. In a job array, give each
task its --part=K/N. The command without --part then gathers them.
"""

from typing import Any, NoReturn

from absl import flags

from mpma_jax.comparing.comparison import (
    BEST_FOUND,
    GIVEN,
    Comparison,
    Run,
    Target,
    published_names,
    read_best_known,
)
from mpma_jax.comparing.new_records import keep_new_records
from mpma_jax.comparing.output import prepare_output, write_output
from mpma_jax.comparing.runs import by_name, load_instances, run_grid
from mpma_jax.comparing.tables import instance_table, summary_table
from mpma_jax.comparing.variants import (
    Variants,
    check_options,
    parse_flags,
    parse_variants,
    without_exact_solvers,
)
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
    known = read_best_known(values.best_known) if values.best_known else {}
    instances = by_name(load_instances(values.instances))  # A bad file shows before the first run.
    output = prepare_output(values.output, values.part)
    if values.new_records:
        make_folder(values.new_records, "new_records")
    seeds = range(values.seeds)
    records = run_grid(
        instances.values(), variants, seeds, values.results, values.fresh_process, values.part
    )
    if not records:
        streams.say(f"note: --part={values.part} has no runs")
        return 0
    runs = list(map(Run.of, records))
    comparison = Comparison(runs, published_names(instances), known)
    if values.new_records:
        scores = {
            x: each.score for x, each in comparison.targets.items() if each.source != BEST_FOUND
        }
        keep_new_records(records, scores, values.new_records)
    if "target" in common:  # Runs stop there, so no higher score could be a fair test.
        given = dict.fromkeys(instances, Target(common["target"], GIVEN))
        comparison = Comparison(runs, comparison.published, given)
    print(instance_table(comparison), summary_table(comparison), sep="\n", end="")
    if output:
        write_output(output, comparison)
    return 0


def main() -> NoReturn:
    cli.run_app(_compare, FLAGS, __doc__)


if __name__ == "__main__":
    main()

"""Runs instances x presets x seeds, and prints the paper's kind of table.

  python -m experiments.run --instances=FOLDER --presets=fast,paper --seeds=5 --time_limit=60

It keeps a record of each run as it goes. The same command again resumes.
"""

import json
from typing import Any

from absl import flags

from experiments.runner.new_records import keep_new_records
from experiments.runner.runs import load_instances, run_grid
from experiments.runner.tables import paper_table, read_best_known
from mpma_jax import InputError
from mpma_jax.interface import cli
from mpma_jax.keywords import from_keywords
from mpma_jax.run.options import Options

FLAGS = flags.FlagValues()
flags.DEFINE_list(
    "instances", None, "Files, folders, QC-50-70-1..10, or qc-50-70x10.", flag_values=FLAGS
)
flags.DEFINE_list("presets", ["fast"], "The presets to compare.", flag_values=FLAGS)
flags.DEFINE_integer("seeds", 1, "Runs of each, with seeds from 0.", 1, flag_values=FLAGS)
flags.DEFINE_float("time_limit", None, "Seconds for each run.", flag_values=FLAGS)
flags.DEFINE_integer("generations", None, "Generations for each run.", flag_values=FLAGS)
flags.DEFINE_integer("moves", None, "Tabu moves for each run.", flag_values=FLAGS)
flags.DEFINE_list("options", [], "More solver flags, such as pop=32,prove=true.", flag_values=FLAGS)
flags.DEFINE_string("results", "results/runs", "The folder of records.", flag_values=FLAGS)
flags.DEFINE_string("best_known", None, "A CSV file of instance,best_known.", flag_values=FLAGS)
flags.DEFINE_string("new_records", None, "A folder for squares that beat those.", flag_values=FLAGS)
flags.DEFINE_boolean("fresh_process", False, "Time each run as a new process.", flag_values=FLAGS)


def _options(values: flags.FlagValues) -> dict[str, Any]:
    options: dict[str, Any] = {x: values[x].value for x in ("time_limit", "generations", "moves")}
    for entry in values.options:
        name, _, text = entry.partition("=")
        try:
            options[name] = json.loads(text)
        except ValueError:
            options[name] = text
    return {name: value for name, value in options.items() if value is not None}


def main(values: flags.FlagValues) -> int:
    cli.require(values, "instances")
    published = read_best_known(values.best_known) if values.best_known else {}
    variants = {preset: _options(values) | {"preset": preset} for preset in values.presets}
    try:
        for options in variants.values():
            from_keywords(Options, options, "solve")
    except TypeError as error:
        raise InputError(f"--options: {error}") from None
    instances = list(load_instances(values.instances))  # A bad file shows before the first run.
    records = run_grid(
        instances, variants, range(values.seeds), values.results, values.fresh_process
    )
    if values.new_records:
        keep_new_records(records, published, values.new_records)
    print(paper_table(records, published))
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

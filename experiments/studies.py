"""Repeats the paper's studies of the crossover, the matching and the population size.

  python -m experiments.studies --output=results/study

Every variant is the paper's preset with one change. The instances and the length of the tabu search
are the paper's. The population and the generations are what two cores allow in about two hours;
the paper has --pop=12288 and --seeds=5.

Variants are compared after the same number of children, which is the same budget of moves. The
populations are also compared after the same number of generations, in the same runs.
"""

import functools
import os
from typing import Any

from absl import flags

from mpma_jax import InputError
from mpma_jax.comparing.comparison import Comparison, Run
from mpma_jax.comparing.grid import finished, run_grid
from mpma_jax.comparing.instances import load_instances
from mpma_jax.comparing.notes import warnings_about
from mpma_jax.comparing.output import prepare_output, write_output
from mpma_jax.comparing.tables import summary_table
from mpma_jax.comparing.variants import Variants, check_options
from mpma_jax.interface import cli
from mpma_jax.system import streams
from mpma_jax.system.files import check_writable, write_atomically

FLAGS = flags.FlagValues()
flags.DEFINE_list(
    "studies", "crossover,matching", "Any of crossover, matching, population.", flag_values=FLAGS
)
flags.DEFINE_list("instances", "QC-60-70-1..10", "Files, folders or names.", flag_values=FLAGS)
flags.DEFINE_integer("seeds", 1, "Runs of each variant on each instance.", 1, flag_values=FLAGS)
flags.DEFINE_integer(
    "pop", 32, "The population; its study adds a quarter, and four times.", 8, flag_values=FLAGS
)
flags.DEFINE_integer("generations", 64, "At that population.", 4, flag_values=FLAGS)
flags.DEFINE_float("phase1_moves", 100, "Tabu moves per open cell.", flag_values=FLAGS)
flags.DEFINE_string("results", "results/studies", "The folder of records.", flag_values=FLAGS)
flags.DEFINE_string("part", "1/1", "K/N makes the Kth of N shares of the runs.", flag_values=FLAGS)
flags.DEFINE_integer("jobs", 1, "Runs at once, each on its share of cores.", 1, flag_values=FLAGS)
flags.DEFINE_string("output", None, "A folder for the tables and figures.", flag_values=FLAGS)
flags.DEFINE_string("plot", None, "A PNG of the scores and the diversity.", flag_values=FLAGS)

_BASELINE = "AUX, nearest"
_EQUAL_GENERATIONS = "equal_generations"


def _variants(values: flags.FlagValues) -> Variants:
    """Returns MPMA itself, which is the baseline, and then each change that the studies make."""
    children = values.pop * values.generations
    studies: dict[str, dict[str, dict[str, Any]]] = {
        "crossover": {
            "no crossover" if name == "none" else name.upper(): {"crossover": name}
            for name in ("magx", "none", "gpx", "ux")
        },
        "matching": {"random matching": {"matching": "random"}},
        "population": {
            f"p = {pop}": {"pop": pop, "generations": max(values.generations, children // pop)}
            for pop in (values.pop // 4, 4 * values.pop)
        },
    }
    # The matching is the preset's. Named here, it would draw a warning where there is no crossover.
    base = {"preset": "paper", "crossover": "aux", "highs": False}
    base |= {name: values[name].value for name in ("pop", "generations", "phase1_moves")}
    check_options(base, "the studies")
    variants = {_BASELINE: base}
    for study in values.studies:
        if study not in studies:
            raise InputError(f"--studies={study}: must be among {', '.join(studies)}")
        variants |= {name: base | change for name, change in studies[study].items()}
    return variants


def _until(run: Run, generation: int) -> Run:
    """Returns a run as it stood after some generation. No record says what its moves were then."""
    if max(run.generations, run.steps[-1].generation) <= generation:
        return run
    steps = [step for step in run.steps if step.generation <= generation]
    statistics = [entry for entry in run.statistics if entry["generation"] <= generation]
    return run._replace(
        filled=steps[-1].filled,
        steps=steps,
        statistics=statistics,
        generations=generation,
        seconds=max(steps[-1].seconds, statistics[-1]["seconds"]),
        moves=None,
        stop_reason="generations",
    )


def read_at(comparison: Comparison, generations: dict[str, int]) -> Comparison:
    """Returns the comparison of some variants, each after its number of generations."""
    runs = (_until(x, generations[x.variant]) for x in comparison.runs if x.variant in generations)
    flags = {x: comparison.flags[x] | {"generations": last} for x, last in generations.items()}
    return Comparison(runs, comparison.published, flags=flags)


def _readings(comparison: Comparison) -> dict[str, Comparison]:
    """Returns each way to compare the runs, under the name of its subfolder of the output."""
    pops = {variant: flags["pop"] for variant, flags in comparison.flags.items()}
    usual = comparison.flags[_BASELINE]
    children = usual["pop"] * usual["generations"]
    readings = {"": read_at(comparison, {x: children // pop for x, pop in pops.items()})}
    if others := [variant for variant, pop in pops.items() if pop != usual["pop"]]:
        equal = dict.fromkeys([_BASELINE, *others], int(usual["generations"]))
        readings[_EQUAL_GENERATIONS] = read_at(comparison, equal)
    return readings


def main(values: flags.FlagValues) -> int:
    variants = _variants(values)
    instances = list(load_instances(values.instances))
    output = prepare_output(values.output, values.part)
    if output and "population" in values.studies:
        prepare_output(os.path.join(output, _EQUAL_GENERATIONS), values.part)
    if values.plot:
        os.makedirs(values.results, exist_ok=True)  # The picture may be meant to lie beside it.
        check_writable(values.plot, "plot")
    seeds = range(values.seeds)
    how = {"part": values.part, "jobs": values.jobs}
    records = finished(run_grid(instances, variants, seeds, values.results, **how))
    if not records:
        return 0
    comparison = Comparison.of(records, variants)
    for warning in warnings_about(comparison):
        streams.say(f"warning: {warning}")
    readings = _readings(comparison)
    print(*map(summary_table, readings.values()), sep="\n", end="")
    if output:
        for subfolder, reading in readings.items():
            write_output(os.path.join(output, subfolder), reading, shows_papers_diversity=True)
    if values.plot:
        from mpma_jax.comparing import figures  # It needs matplotlib.

        draw = functools.partial(figures.by_generation, comparison)
        write_atomically(values.plot, figures.rendered(draw, ["png"])[0])
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

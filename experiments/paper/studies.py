"""The paper's three studies: population size, crossover and matching.

  python -m experiments.studies --plot=results/studies.png

Every variant is the paper's preset with one change, and gets the same number of children. The
defaults fit two cores. The paper's size is --instances=QC-60-70 --pop=12288 --phase1_moves=100.
"""

import io
import os
from typing import Any

import numpy as np
from absl import flags
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from experiments.runner.runs import Record, load_instances, run_grid
from experiments.runner.tables import group, markdown
from mpma_jax.engine.operator_table import CROSSOVERS
from mpma_jax.interface import cli
from mpma_jax.system.files import check_writable, write_atomically

FLAGS = flags.FlagValues()
flags.DEFINE_list("instances", "qc-40-68x2", "Files, folders or classes.", flag_values=FLAGS)
flags.DEFINE_integer("seeds", 5, "Runs of each variant on each instance.", 2, flag_values=FLAGS)
flags.DEFINE_integer(
    "pop", 32, "The population; also a quarter, and four times.", 8, flag_values=FLAGS
)
flags.DEFINE_integer("generations", 32, "At that population.", 4, flag_values=FLAGS)
flags.DEFINE_float("phase1_moves", 20, "Tabu moves per open cell.", flag_values=FLAGS)
flags.DEFINE_string("results", "results/studies", "The folder of records.", flag_values=FLAGS)
flags.DEFINE_string("plot", "results/studies.png", "Where the picture goes.", flag_values=FLAGS)


def _studies(pop: int, generations: int) -> dict[str, dict[str, dict[str, Any]]]:
    """For each study, what each variant changes. The first of each is the baseline."""
    sizes = {
        f"p = {p}": {"pop": p, "generations": generations * pop // p}
        for p in (pop, pop // 4, 4 * pop)
    }
    crossovers = sorted(CROSSOVERS, key=lambda name: name != "aux")
    return {
        "population": sizes,
        "crossover": {name: {"crossover": name} for name in crossovers},
        "matching": {name: {"matching": name} for name in ("nearest", "random")},
    }


def _shortfalls(records: list[Record], best: dict[str, int], shares: np.ndarray) -> np.ndarray:
    """[runs, shares] cells below the best that any run found, after each share of the budget."""
    rows = []
    for record in records:
        budget = record["parameters"]["generations"]
        steps = [(entry["generation"], entry["filled"]) for entry in record["history"]]
        scores = [max(f for g, f in steps if g <= max(1, share * budget)) for share in shares]
        rows.append(best[record["name"]] - np.array(scores))
    return np.array(rows)


def _compare(study: str, curves: dict[str, np.ndarray]) -> list[list[str]]:
    """Paired t-tests against the baseline, with Holm's correction within the study."""
    finals = {name: curve[:, -1] for name, curve in curves.items()}
    baseline, *others = finals
    raw = {}
    for name in others:
        differences = finals[name] - finals[baseline]
        # The test is undefined where every pair differs alike.
        raw[name] = (
            stats.ttest_1samp(differences, 0).pvalue
            if differences.std()
            else float(not differences.any())
        )
    adjusted = {baseline: "baseline"}
    floor = 0.0
    for rank, name in enumerate(sorted(raw, key=raw.__getitem__)):
        floor = max(floor, min(1.0, raw[name] * (len(raw) - rank)))
        adjusted[name] = f"{floor:.2g}"
    return [
        [study, name, f"{x.mean():.1f} ± {x.std(ddof=1):.1f}", adjusted[name]]
        for name, x in finals.items()
    ]


def _draw(axes: Axes, study: str, curves: dict[str, np.ndarray], children: np.ndarray) -> None:
    for name, curve in curves.items():
        middle = curve.mean(0)
        error = stats.sem(curve)
        axes.plot(children, middle, label=name)
        axes.fill_between(children, middle - error, middle + error, alpha=0.2)
    axes.set(title=study, xlabel="children made")
    axes.legend()
    axes.grid(alpha=0.3)


def main(values: flags.FlagValues) -> int:
    instances = list(load_instances(values.instances))
    studies = _studies(values.pop, values.generations)
    base = {"preset": "paper", "crossover": "aux", "matching": "nearest", "highs": False}
    base |= {name: values[name].value for name in ("pop", "generations", "phase1_moves")}
    os.makedirs(values.results, exist_ok=True)
    check_writable(values.plot, "plot")
    variants = {name: base | change for study in studies.values() for name, change in study.items()}
    records = run_grid(instances, variants, range(values.seeds), values.results)
    best = {
        name: max(run["filled"] for run in runs) for name, runs in group(records, "name").items()
    }
    by_variant = group(records, "variant")
    shares = np.arange(1, values.generations + 1) / values.generations

    figure = Figure(figsize=(12, 4), layout="constrained")
    rows = []
    for axes, (study, names) in zip(
        figure.subplots(1, 3, sharey=True), studies.items(), strict=True
    ):
        curves = {name: _shortfalls(by_variant[name], best, shares) for name in names}
        rows += _compare(study, curves)
        _draw(axes, study, curves, shares * values.generations * values.pop)
    figure.axes[0].set_ylabel("cells below the best found (mean ± s.e.)")
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100)
    write_atomically(values.plot, picture.getvalue())
    print(markdown(["study", "variant", "cells below the best (mean ± s.d.)", "p"], rows))
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

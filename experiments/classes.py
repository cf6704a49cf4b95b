"""Runs the default preset on generated instances of the paper's 18 classes, QC and QWH.

  python -m experiments.classes

The instances are generated, so they are not those behind the paper's means; experiments.paper runs
those.
"""

import statistics

from absl import flags

from mpma_jax.comparing.comparison import Run, mean_of
from mpma_jax.comparing.grid import finished, run_grid
from mpma_jax.comparing.instances import load_instances
from mpma_jax.comparing.published import CLASS_MEANS
from mpma_jax.comparing.tables import markdown
from mpma_jax.interface import cli

FLAGS = flags.FlagValues()
flags.DEFINE_integer("count", 3, "Instances of each class.", 1, flag_values=FLAGS)
flags.DEFINE_float("time_limit", 10, "Seconds for each run.", flag_values=FLAGS)
flags.DEFINE_string("results", "results/classes", "The folder of records.", flag_values=FLAGS)


def main(values: flags.FlagValues) -> int:
    rows = []
    variants = {"fast": {"time_limit": values.time_limit}}
    for name, means in CLASS_MEANS.items():
        size = name.removeprefix("QC-")
        specs = (f"{kind}-{size}x{values.count}" for kind in ("qc", "qwh"))
        grids = (run_grid(load_instances([x]), variants, [0], values.results) for x in specs)
        qc, qwh = (list(map(Run.of, finished(records))) for records in grids)
        times = [f"{statistics.median(x.seconds_to_best for x in runs):.1f}" for runs in (qc, qwh)]
        scores = [f"{mean_of(qc, key):.1f}" for key in ("filled", "upper_bound")]
        completed = f"{sum(run.stop_reason == 'complete' for run in qwh)}/{len(qwh)}"
        rows.append([size, *scores, times[0], max(means), completed, times[1]])
    header = [
        "class",
        "QC mean",
        "mean bound",
        "s to best",
        "paper (other instances)",
        "QWH complete",
        "s",
    ]
    print(markdown(header, rows))
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

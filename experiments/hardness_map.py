"""Maps the hard band: cells left empty in completable squares, by order and share given.

  python -m experiments.hardness_map --output=docs/hardness.png

One generated qwh instance and one short run for each tile. The same command again resumes.
"""

import io

import numpy as np
from absl import flags
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure

from mpma_jax.comparing.grid import finished, run_grid
from mpma_jax.comparing.instances import load_instances
from mpma_jax.comparing.stored import Record
from mpma_jax.comparing.tables import markdown
from mpma_jax.interface import cli
from mpma_jax.system.files import check_writable, write_atomically

FLAGS = flags.FlagValues()
flags.DEFINE_list("orders", "50,70,100,150,255", "The orders.", flag_values=FLAGS)
flags.DEFINE_list("percents", "50,60,70,75,80,85,90", "The shares given.", flag_values=FLAGS)
flags.DEFINE_string("instance", "qwh-{}-{}", "A class or file, by both.", flag_values=FLAGS)
flags.DEFINE_float("time_limit", 10, "Seconds for each run.", flag_values=FLAGS)
flags.DEFINE_string("results", "results/map", "The folder of records.", flag_values=FLAGS)
flags.DEFINE_string("output", "hardness.png", "The picture.", flag_values=FLAGS)


def _short(run: Record) -> int:
    return run["cells"] - run["filled"]


def _label(run: Record) -> str:
    return f"{_short(run)} short" if _short(run) else f"{run['seconds']:.1f} s"


def _picture(runs: list[list[Record]], values: flags.FlagValues) -> bytes:
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    axes = figure.subplots()
    short = np.array([[_short(run) for run in row] for row in runs])
    axes.imshow(short, cmap="YlOrRd", norm=SymLogNorm(2, vmin=0, vmax=300), aspect="auto")
    for (row, column), count in np.ndenumerate(short):
        colour = "white" if count > 25 else "black"
        axes.text(column, row, _label(runs[row][column]), ha="center", va="center", color=colour)
    axes.set_xticks(range(len(values.percents)), [f"{each}%" for each in values.percents])
    axes.set_yticks(range(len(values.orders)), values.orders)
    title = f"Seconds to complete, or cells still empty after {values.time_limit:g} s"
    axes.set(xlabel="Cells given", ylabel="Order", title=title)
    figure.savefig(stream := io.BytesIO(), format="png", dpi=100)
    return stream.getvalue()


def main(values: flags.FlagValues) -> int:
    check_writable(values.output, "output")
    variants = {"fast": {"time_limit": values.time_limit}}
    runs = []
    for order in values.orders:
        instances = list(load_instances(values.instance.format(order, x) for x in values.percents))
        runs.append(finished(run_grid(instances, variants, [0], values.results)))
    rows = [[order, *map(_label, row)] for order, row in zip(values.orders, runs, strict=True)]
    print(markdown(["order", *values.percents], rows))
    write_atomically(values.output, _picture(runs, values))
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

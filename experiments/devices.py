"""Counts the generations in sequence that a target takes, on more and more devices.

  python -m experiments.devices --targets=QC-50-70-1.txt:2485 --devices=2,8,32

CPU devices are forced, so this runs on any machine, and its seconds mean nothing.
"""

import statistics

from absl import flags

from mpma_jax.comparing.grid import finished, run_grid
from mpma_jax.comparing.instances import load_instances, name_of
from mpma_jax.comparing.tables import markdown
from mpma_jax.interface import cli

FLAGS = flags.FlagValues()
flags.DEFINE_list("targets", None, "Files or classes, each as NAME:FILLED.", flag_values=FLAGS)
flags.DEFINE_list("devices", "2,8,32", "Device counts.", flag_values=FLAGS)
flags.DEFINE_integer("seeds", 5, "Runs of each.", 1, flag_values=FLAGS)
flags.DEFINE_integer("generations", 100, "The most for a run.", 1, flag_values=FLAGS)
flags.DEFINE_string("results", "results/devices", "The folder of records.", flag_values=FLAGS)


def main(values: flags.FlagValues) -> int:
    cli.require(values, "targets")
    counts = [int(each) for each in values.devices]
    rows = []
    for spec, _, target in (each.rpartition(":") for each in values.targets):
        instance = next(load_instances([spec]))
        for count in counts:
            options = {"target": int(target), "generations": values.generations, "highs": False}
            variant = {f"{count} devices": options | {"devices": count}}
            runs = finished(run_grid([instance], variant, range(values.seeds), values.results))
            needed = sorted(
                run["history"][-1]["generation"] if run["filled"] >= int(target) else float("inf")
                for run in runs
            )
            shown = " ".join(str(x) if x <= values.generations else "-" for x in needed)
            rows.append(
                [name_of(instance), target, count, runs[0]["pop"], statistics.median(needed), shown]
            )
    print(markdown(["instance", "target", "devices", "p", "median generations", "each"], rows))
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

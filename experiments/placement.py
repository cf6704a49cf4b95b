"""Prints where `auto` would run each class beside an A100, and the two estimates behind that.

  python -m experiments.placement --cores=2,32

Nothing is timed, and no GPU has checked the estimates. They are of equal progress, in milliseconds.
"""

import itertools

from absl import flags

from mpma_jax.comparing.instances import load_instances
from mpma_jax.comparing.tables import markdown
from mpma_jax.engine.compiling.placement import place
from mpma_jax.engine.settings.options import PRESETS, SearchOptions
from mpma_jax.interface import cli
from mpma_jax.problem.reduction import reduce_instance

_CLASSES = [f"qc-{n}-{r}" for n, r in itertools.product((50, 60, 70), range(30, 90, 10))]
_LARGE = ["qwh-100-70", "qc-100-80", "qwh-150-80", "qwh-200-60", "qc-200-86"]

FLAGS = flags.FlagValues()
flags.DEFINE_list("instances", _CLASSES + _LARGE, "Files or classes.", flag_values=FLAGS)
flags.DEFINE_list("cores", "2,32", "Counts of cores.", flag_values=FLAGS)
flags.DEFINE_enum("preset", "fast", PRESETS, "The algorithm.", flag_values=FLAGS)
flags.DEFINE_integer("pop", None, "Individuals; else each side's default.", 1, flag_values=FLAGS)


def _milliseconds(seconds: float) -> str:
    return f"{float(f'{1000 * seconds:.2g}'):,g}"


def main(values: flags.FlagValues) -> int:
    options = SearchOptions(preset=values.preset, pop=values.pop)
    rows = []
    for name in values.instances:
        reduction = reduce_instance(next(load_instances([name])))
        choices = [place(reduction, options, int(cores)) for cores in values.cores]
        row = [name, _milliseconds(choices[0].gpu_seconds)]
        for choice in choices:
            row += [_milliseconds(choice.cpu_seconds), "GPU" if choice.on_accelerator else "CPU"]
        rows.append(row)
    header = ["Class", "GPU, estimated ms"]
    for cores in values.cores:
        header += [f"{cores} cores, estimated ms", "Choice"]
    print(markdown(header, rows))
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

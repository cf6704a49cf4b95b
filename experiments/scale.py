"""Measures the seconds and memory of each stage of a generation, on the devices that JAX finds.

  python -m experiments.scale --instances=qc-50-70 --pops=1229,12288 --presets=fast,paper

This is the command with which a GPU owner measures the solver. Each row is a new process;
compilation is left out of the seconds.
"""

import itertools

from absl import flags

from experiments.commands import run_command
from mpma_jax.comparing.instances import load_instances, name_of
from mpma_jax.comparing.tables import markdown
from mpma_jax.interface import cli
from mpma_jax.problem.reduction import reduce_instance

FLAGS = flags.FlagValues()
flags.DEFINE_list("instances", "qc-50-70", "Files or generated classes.", flag_values=FLAGS)
flags.DEFINE_list("pops", "12288", "Population sizes.", flag_values=FLAGS)
flags.DEFINE_list("presets", "fast,paper", "Presets.", flag_values=FLAGS)
flags.DEFINE_list("devices", "all", "Device counts.", flag_values=FLAGS)
flags.DEFINE_integer("generations", 2, "How many to average over.", 1, flag_values=FLAGS)
flags.DEFINE_float("phase1_moves", None, "Shortens the tabu search.", flag_values=FLAGS)
_STAGES = ("crossover", "local_search", "update", "matching")


def main(values: flags.FlagValues) -> int:
    stages = [stage.replace("_", " ") for stage in _STAGES]
    header = [
        "instance",
        "candidates",
        "preset",
        "p",
        "devices",
        *stages,
        "generation",
        "Mmoves/s",
        "host GiB",
    ]
    print(markdown(header, []), end="")
    cases = itertools.product(
        load_instances(values.instances), values.presets, values.pops, values.devices
    )
    for instance, preset, pop, devices in cases:
        options = {"preset": preset, "pop": pop, "generations": values.generations, "highs": False}
        if devices != "all":
            options["devices"] = devices
        if values.phase1_moves is not None:
            options["phase1_moves"] = values.phase1_moves
        record = run_command(instance, options)
        if record["stop_reason"] != "generations":
            print(f"| {name_of(instance)} | solved before the generations were over |")
            continue
        # The first generation has no parents to match.
        counts = dict.fromkeys(_STAGES, values.generations) | {
            "matching": max(1, values.generations - 1)
        }
        seconds = [record["stage_seconds"].get(stage, 0) / counts[stage] for stage in _STAGES]
        rate = f"{record['moves'] / record['search_seconds'] / 1e6:.2f}" if record["moves"] else ""
        row = [name_of(instance), reduce_instance(instance).num_candidates, preset, pop]
        row += [
            f"{record['devices']} {record['backend']}",
            *(f"{x:.2f}" for x in (*seconds, sum(seconds))),
        ]
        print(
            "|",
            " | ".join(map(str, [*row, rate, f"{record['peak_bytes'] / 2**30:.2f}"])),
            "|",
            flush=True,
        )
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

"""Times a user's operators beside the built-in ones that they copy, through the command.

  python -m experiments.user_operators --instance=QC-50-70-1

Each pair takes turns, with a warm cache. It exits with 1 if their squares differ.
"""

import pathlib
import statistics
import tempfile
from typing import Any

from absl import flags

from experiments.commands import run_command
from mpma_jax.comparing.instances import load_instances
from mpma_jax.comparing.tables import markdown
from mpma_jax.interface import cli
from mpma_jax.problem.reduction import reduce_instance

FLAGS = flags.FlagValues()
flags.DEFINE_string("instance", "QC-50-70-1", "A file or a name.", flag_values=FLAGS)
flags.DEFINE_integer("generations", 5, "Of 64 individuals.", 2, flag_values=FLAGS)
flags.DEFINE_integer("rounds", 3, "Runs of each.", 1, flag_values=FLAGS)

_COPIES = """from mpma_jax import functional as mf
def search(key, problem, child):
    return mf.tabu_search(key, problem, child, moves={moves})
def aux(key, problem, first, second):
    return mf.aux_crossover(key, problem, first, second)
"""


def main(values: flags.FlagValues) -> int:
    instance = next(load_instances([values.instance]))
    common = {"preset": "paper", "pop": 64, "generations": values.generations, "highs": False}
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        file = pathlib.Path(folder, "copies.py")
        file.write_text(_COPIES.format(moves=100 * reduce_instance(instance).num_open))
        pairs: dict[str, tuple[dict[str, Any], ...]] = {
            "Tabu search": ({"phase2_moves": 0}, {"local_search": f"{file}:search"}),
            "AUX": ({}, {"crossover": f"{file}:aux"}),
        }
        for name, pair in pairs.items():
            for options in pair:  # These fill the cache.
                run_command(instance, common | options | {"generations": 2})
            rounds = [
                [run_command(instance, common | options) for options in pair]
                for _ in range(values.rounds)
            ]
            search = [
                b["statistics"][-1]["seconds"] / a["statistics"][-1]["seconds"] for a, b in rounds
            ]
            whole = [b["seconds"] / a["seconds"] for a, b in rounds]
            seconds = statistics.median(a["seconds"] for a, _ in rounds)
            ratios = [f"{statistics.median(each):.3f}" for each in (search, whole)]
            is_same = all(a["square"] == b["square"] for a, b in rounds)
            rows.append([name, is_same, f"{seconds:.1f}", *ratios])
    header = ["Copy of", "Same square", "Built-in, s", "Ratio of search times", "Of whole commands"]
    print(markdown(header, rows))
    return 0 if all(row[1] for row in rows) else cli.FAULT


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

"""Times a user's operators beside the built-in ones that they copy, through the command.

  python -m experiments.user_operators --instance=QC-50-70-1

Each pair takes turns, with a warm cache. It exits with 1 if a copy gives another square, or if a
new value of a float compiles anything.
"""

import os
import pathlib
import statistics
import tempfile
from typing import Any
from unittest import mock

from absl import flags

from experiments.commands import run_command
from mpma_jax import Instance
from mpma_jax.comparing.instances import load_instances
from mpma_jax.comparing.tables import markdown
from mpma_jax.interface import cli
from mpma_jax.problem.reduction import reduce_instance

FLAGS = flags.FlagValues()
flags.DEFINE_string("instance", "QC-50-70-1", "A file or a name.", flag_values=FLAGS)
flags.DEFINE_integer("generations", 5, "Of 64 individuals.", 2, flag_values=FLAGS)
flags.DEFINE_integer("rounds", 3, "Runs of each.", 1, flag_values=FLAGS)

_COPIES = """import jax.numpy as jnp
from mpma_jax import functional as mf
def search(key, problem, child):
    return mf.tabu_search(key, problem, child, moves={moves})
def nearest(key, problem, population, index):
    return mf.nearest_partners(key, problem, population)[index]
def megabyte(key, problem):
    return jnp.zeros(250_000)
def idle(key, problem, memory, starts, children):
    return memory
"""
_PUBLIC = "mpma_jax.functional"
_ALL = "Every operator"  # Its keys are split otherwise, so it finds other squares.
_Flags = dict[str, Any]


def _pairs(file: pathlib.Path, paper: _Flags) -> dict[str, tuple[_Flags, _Flags]]:
    """Returns the flags of each built-in search, and of the user's version of it."""
    wrappers = {
        "initializer": f"{_PUBLIC}:random_individual",
        "crossover": f"{_PUBLIC}:aux_crossover",
        "local_search": f"{_PUBLIC}:plits(return_moves=True)",
        "matching": f"{file}:nearest",
        "replacement": f"{_PUBLIC}:spaced_survivors",
    }
    wide = {"pop": 12288, "generations": 2, "highs": False}
    return {
        "Tabu search": (paper | {"phase2_moves": 0}, paper | {"local_search": f"{file}:search"}),
        _ALL: (paper, paper | wrappers),
        "An idle learner": (wide, wide | {"memory": f"{file}:megabyte", "learner": f"{file}:idle"}),
    }


def _row(instance: Instance, pair: tuple[_Flags, _Flags], count: int) -> list[Any]:
    for options in pair:  # These fill the cache.
        run_command(instance, options | {"generations": 2})
    rounds = [[run_command(instance, options) for options in pair] for _ in range(count)]
    search = [b["statistics"][-1]["seconds"] / a["statistics"][-1]["seconds"] for a, b in rounds]
    whole = [b["seconds"] / a["seconds"] for a, b in rounds]
    return [
        all(a["square"] == b["square"] for a, b in rounds),
        f"{statistics.median(a['seconds'] for a, _ in rounds):.1f}",
        *(f"{statistics.median(each):.3f}" for each in (search, whole)),
        f"{max(b['peak_bytes'] for _, b in rounds) / 2**30:.2f}",
    ]


def _new_programs(instance: Instance, paper: _Flags) -> list[int]:
    """Counts the programs that two values of a parameter each add to an empty cache."""
    counts = [0]
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, MPMA_CACHE_DIR=cache):
        for beta in (20.0, 10.0):
            crossover = f"{_PUBLIC}:aux_crossover(beta={beta})"
            run_command(instance, paper | {"pop": 4, "crossover": crossover})
            counts.append(len(list(pathlib.Path(cache).glob("*-cache"))) - counts[-1])
    return counts[1:]


def main(values: flags.FlagValues) -> int:
    instance = next(load_instances([values.instance]))
    paper = {"preset": "paper", "pop": 64, "generations": values.generations, "highs": False}
    with tempfile.TemporaryDirectory() as folder:
        file = pathlib.Path(folder, "copies.py")
        file.write_text(_COPIES.format(moves=100 * reduce_instance(instance).num_open))
        rows = [[x, *_row(instance, y, values.rounds)] for x, y in _pairs(file, paper).items()]
    times = ["Built-in, s", "Ratio of search times", "Of whole commands"]
    print(markdown(["The user's", "Same square", *times, "GiB"], rows))
    first, second = _new_programs(instance, paper)
    print(f"Programs compiled: {first} for one value of a float, and {second} for a second.")
    are_same = all(is_same or name == _ALL for name, is_same, *_ in rows)
    return 0 if are_same and not second else cli.FAULT


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

"""How often a table, as a common tool writes it, is read rightly, refused, or misread.

  python -m experiments.reading --count=10000

A refusal is *settled* if flags that its message names then give the right grid.
"""

import collections
import pathlib
import random
import re
import tempfile
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from absl import flags

from experiments.table_cases import WRITERS, Case, random_case
from experiments.tables import markdown
from mpma_jax import InputError, cli, read_instance

FLAGS = flags.FlagValues()
flags.DEFINE_integer("count", 10_000, "How many tables.", 1, flag_values=FLAGS)
flags.DEFINE_integer("first_seed", 0, "Each table has a seed of its own.", 0, flag_values=FLAGS)

OUTCOMES = ("right", "refused, settled", "refused, not settled", "misread")
_OFFERED = re.compile(r"(?:--(?:labels|cells|empty|format)=[\w:]+ ?)+")


class Trial(NamedTuple):
    case: Case
    writer: str
    text: str
    outcome: str


def judge(path: pathlib.Path, case: Case, keywords: dict[str, Any]) -> str:
    """One of `OUTCOMES`."""
    try:
        instance = read_instance(path, **keywords)
    except InputError as error:
        offers = (dict(re.findall(r"(\w+)=(\S+)", x)) for x in _OFFERED.findall(str(error)))
        settled = any(
            judge(path, case, keywords | offer) == "right"
            for offer in offers
            if not offer.items() <= keywords.items()
        )
        return OUTCOMES[1 if settled else 2]
    names = ("", *instance.symbols)
    is_right = [[names[code] for code in row] for row in instance.grid.tolist()] == case.cells
    return OUTCOMES[0 if is_right else 3]


def trials(seeds: Iterable[int]) -> Iterator[Trial]:
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "table")
        for seed in seeds:
            rng, writer = random.Random(seed), list(WRITERS)[seed % len(WRITERS)]
            case = random_case(rng)
            path.write_bytes((text := WRITERS[writer](case, rng)).encode())
            yield Trial(case, writer, text, judge(path, case, case.keywords))


def main(values: flags.FlagValues) -> int:
    counts: dict[str, collections.Counter] = collections.defaultdict(collections.Counter)
    for trial in trials(range(values.first_seed, values.first_seed + values.count)):
        size = "orders 4 to 9" if len(trial.case.symbols) >= 4 else "orders 2 and 3"
        for group in (trial.writer, size):
            counts[group][trial.outcome] += 1
    groups = [*WRITERS, "orders 2 and 3", "orders 4 to 9"]
    print(markdown(["tables", *OUTCOMES], [[x, *(counts[x][y] for y in OUTCOMES)] for x in groups]))
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

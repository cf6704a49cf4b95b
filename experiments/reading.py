"""Counts how often tables, as people and tools write them, are read, refused or misread.

  python -m experiments.reading --count=10000

A refusal is *settled* if all flags that it suggests can be read with, and some give the right grid.
A table with a flaw is handled rightly if the refusal names the flaw.
"""

import collections
import pathlib
import random
import re
import shlex
import tempfile
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from absl import flags

from experiments.reader.sheet_cases import KINDS, Sheet
from experiments.reader.table_cases import WRITERS, random_case
from mpma_jax import InputError, Instance, read_instance
from mpma_jax.comparing.tables import markdown
from mpma_jax.interface import cli
from mpma_jax.problem.tokens import as_seen

FLAGS = flags.FlagValues()
flags.DEFINE_integer("count", 10_000, "How many tables.", 1, flag_values=FLAGS)
flags.DEFINE_integer("first_seed", 0, "Each table has a seed of its own.", 0, flag_values=FLAGS)

OUTCOMES = ("right", "refused, settled", "refused, not settled", "misread")
_OFFERED = re.compile(r"(?:pass|or) ((?:--\w+(?:=(?:'[^']*'|[^\s]*[^\s,;]))? ?)+)")


class Trial(NamedTuple):
    sheet: Sheet
    kind: str
    path: pathlib.Path
    outcome: str


def _spelt(grid: list[list[int]], symbols: Iterable[str]) -> list[list[str]]:
    names = ("", *map(as_seen, symbols))
    return [[names[code] for code in row] for row in grid]


def _is_right(instance: Instance, sheet: Sheet) -> bool:
    seen = {*instance.symbols} & {*sheet.case.symbols}
    lists = instance.allowed
    return _spelt(instance.grid.tolist(), instance.symbols) == sheet.case.cells and all(
        lists is not None
        and all(lists[cell][instance.symbols.index(x)] == (x in names) for x in seen)
        for cell, names in sheet.allowed.items()
    )


def _offers(message: str) -> Iterator[dict[str, Any]]:
    for offer in _OFFERED.findall(message):
        pairs = (word[2:].partition("=")[::2] for word in shlex.split(offer))
        yield {flag: int(value) if value.isdigit() else value or True for flag, value in pairs}


def judge(path: pathlib.Path, sheet: Sheet) -> str:
    """Reads a file, and returns which of `OUTCOMES` came of it."""
    keywords: dict[str, Any] = sheet.case.keywords | sheet.keywords
    try:
        instance = read_instance(path, **keywords)
        return OUTCOMES[0 if _is_right(instance, sheet) and not sheet.culprit else 3]
    except InputError as error:
        message = str(error)
    try:
        followed = [read_instance(path, **keywords | offer) for offer in _offers(message)]
    except InputError:
        return OUTCOMES[2]
    if sheet.culprit:
        return OUTCOMES[0 if sheet.culprit in message else 2]
    return OUTCOMES[1 if any(_is_right(each, sheet) for each in followed) else 2]


def trials(seeds: Iterable[int], folder: pathlib.Path, kinds: Iterable[str]) -> Iterator[Trial]:
    kinds = list(kinds)
    for seed in seeds:
        rng = random.Random(seed)
        kind = kinds[seed % len(kinds)]
        path = folder / str(seed)
        if kind in WRITERS:
            sheet = Sheet(case := random_case(rng), WRITERS[kind](case, rng).encode())
        else:
            sheet = KINDS[kind](rng)
        path.write_bytes(sheet.data)
        yield Trial(sheet, kind, path, judge(path, sheet))


def main(values: flags.FlagValues) -> int:
    counts: dict[str, collections.Counter] = {x: collections.Counter() for x in (*WRITERS, *KINDS)}
    with tempfile.TemporaryDirectory() as folder:
        seeds = range(values.first_seed, values.first_seed + values.count)
        done = list(trials(seeds, pathlib.Path(folder), counts))
        for trial in done:
            counts[trial.kind][trial.outcome] += 1
        counts["all"] = sum(counts.values(), collections.Counter())
        print(
            markdown(
                ["tables", *OUTCOMES], [[x, *map(counts[x].__getitem__, OUTCOMES)] for x in counts]
            )
        )
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

"""The score that makes a run a success, and the user's file of best known scores."""

import collections
import csv
import io
import os
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from mpma_jax.errors import InputError
from mpma_jax.formats.reading import read_text
from mpma_jax.plurals import listed
from mpma_jax.problem.instance import Instance
from mpma_jax.system import streams

# Where a target comes from, in the words of a heading.
PUBLISHED = "published"
BEST_KNOWN = "best known"
GIVEN = "given target"
BEST_FOUND = "best of any run"
TARGETS_IN_WORDS = {
    PUBLISHED: "the published score",
    BEST_KNOWN: "the best known score",
    GIVEN: "the score at which it was told to stop",
    BEST_FOUND: "the best score of any run on its instance",
}


class Target(NamedTuple):
    """The score that makes a run on some instance a success."""

    score: int
    source: str


def _heading(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", text.strip().casefold())


def _rows(path: str) -> Iterator[tuple[int, str, str]]:
    """Yields the number of each line, with its instance and its score as they are written."""
    text = read_text(path)
    for delimiter in ",;\t":
        lines = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(lines.line_num, row) for row in lines if any(map(str.strip, row))]
        except csv.Error as error:
            raise InputError(f"{path}: line {lines.line_num}: {error}") from None
        for start, (_, header) in enumerate(rows, 1):
            headings = list(map(_heading, header))
            if {"instance", "best_known"} <= set(headings):
                for number, row in rows[start:]:
                    if any(map(str.strip, row[len(header) :])):
                        raise InputError(f"{path}: line {number}: more fields than headings")
                    fields = dict(zip(headings, map(str.strip, row), strict=False))
                    yield number, fields.get("instance", ""), fields.get("best_known", "")
                return
    raise InputError(f"{path}: no line has the headings instance and best_known")


def _score(text: str, place: str) -> int:
    # Three digits after a comma or a point are thousands to some, and decimals to others.
    if not (match := re.fullmatch(r"([0-9]{1,9})(?:[.,](?!000$)0*)?", text)):
        raise InputError(f"{place}: best_known must be a whole number of cells, but is {text!r}")
    return int(match[1])


def _spellings(name: str, instance: Instance) -> list[set[str]]:
    """Returns what a row may call an instance, from the surest to the loosest."""
    path = os.path.abspath(instance.source).replace(os.sep, "/").split("/")
    endings = {"/".join(path[start:]) for start in range(len(path))}
    loose = {name, instance.source, *endings, *(os.path.splitext(each)[0] for each in endings)}
    return [{name, instance.source}, loose, {each.casefold() for each in loose}]


class _Names:
    """Finds the instances that a row may mean."""

    def __init__(self, instances: Mapping[str, Instance]) -> None:
        self._meanings = collections.defaultdict(list)
        for name, instance in instances.items():
            for looseness, spellings in enumerate(_spellings(name, instance)):
                for spelling in spellings:
                    self._meanings[looseness, spelling].append(name)

    def meant_by(self, text: str) -> list[str]:
        path = os.path.normpath(text).replace("\\", "/")
        tries = enumerate([text, path, path.casefold()])
        return next(filter(None, map(self._meanings.get, tries)), [])


def read_best_known(path: str, instances: Mapping[str, Instance]) -> dict[str, Target]:
    """Returns the targets that a CSV file gives the instances, and warns of rows that give none."""
    names = _Names(instances)
    targets: dict[str, Target] = {}
    unused = []
    for number, text, score in _rows(path):
        place = f"{path}: line {number}"
        meant = names.meant_by(text) if text else []
        target = Target(_score(score, place), BEST_KNOWN) if score else None
        if not meant:
            unused.append(f"{text} (line {number})")
        elif len(meant) > 1:
            choice = " or ".join(meant)
            streams.say(f"warning: {place}: {text} may be {choice}, so it is not used; write which")
        elif not target:
            streams.say(f"warning: {place}: {text} has no score, so the line is not used")
        elif targets.setdefault(meant[0], target) != target:
            earlier = targets[meant[0]].score
            raise InputError(f"{place}: {text} has {score}, but an earlier line gives it {earlier}")
    if unused:
        streams.say(f"warning: {path}: not among the instances, and so not used: {listed(unused)}")
    if lacking := [name for name in instances if name not in targets]:
        streams.say(f"warning: {path}: gives no target to {listed(lacking)}")
    return targets

"""Decides whether a stored record answers the same question as a run that is to be made."""

import collections
import enum
import os
import pathlib
from typing import Any, NamedTuple

from mpma_jax.comparing import stored
from mpma_jax.comparing.stored import OperatorVersion, Record
from mpma_jax.engine.user.operator import Fingerprint
from mpma_jax.problem.instance import Instance
from mpma_jax.run.state import FOUND_BY_THE_STAND_IN


class Question(NamedTuple):
    """All that decides a run, apart from the solver's own source."""

    name: str  # of the instance, without its folder
    facts: list[Any]  # its fingerprint as it was read, the flags, and whether the process is fresh
    seed: int
    instance: Instance  # as the flags shape it
    operators: dict[str, OperatorVersion]
    forgoes_stand_in: bool  # It has rivals, and a clock under which it would get one alone.
    has_new_start: bool = False  # Earlier releases let its crossover decide the initializer.


class Verdict(enum.Enum):
    """Whether a record can be used, from the best case to the worst, with a note for the user."""

    SAME = True, None
    CALLS_BACK = True, "it calls back into Python or is not repeatable, so an edit may not show"
    SAME_FILES = (
        True,
        "its records were made under another JAX, backend or mpma-jax; they are used, since its "
        "Python files are the same, but it cannot be told whether any data that they read is",
    )
    UNKNOWN = (
        False,
        "it cannot be told whether its earlier records are of the same operators, since they were "
        "made under another JAX, backend or mpma-jax; so they are not used",
    )
    EDITED = False, "its operators have changed, so its earlier records are not used"
    OTHER_RULES = False, "the regions have changed, so its earlier records are not used"
    STAND_IN = False, "NumPy stood in for its search in earlier records, so those are not used"
    OTHER_START = (
        False,
        "its earlier records are from a release in which naming a crossover also changed the "
        "initializer, so they are not used",
    )
    ABSENT = False, None

    def __init__(self, is_usable: bool, note: str | None) -> None:
        self.is_usable = is_usable
        self.note = note

    @property
    def rank(self) -> int:
        return list(Verdict).index(self)


def _compare(then: OperatorVersion | None, now: OperatorVersion) -> Verdict:
    if then and Fingerprint(*then[:3]).has_the_program_of(Fingerprint(*now[:3])):
        return Verdict.SAME if now.is_whole else Verdict.CALLS_BACK
    if not then or then.library == now.library:
        return Verdict.EDITED
    return Verdict.SAME_FILES if then.sources == now.sources else Verdict.UNKNOWN


class Results:
    """The folder of records, as it was when the command began."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._versions = collections.defaultdict(list)
        for name in sorted(os.listdir(folder)):
            self._versions[stored.without_version(name)].append(pathlib.Path(folder, name))

    def _path(self, question: Question, version: list[str]) -> pathlib.Path:
        return stored.record_path(self._folder, *question[:3], version)

    def path_for(self, question: Question) -> pathlib.Path:
        """Returns where a new record goes, so that it replaces none of another question."""
        version = [each.program for each in question.operators.values()]
        if question.instance.fingerprint != question.facts[0]:
            version.append(question.instance.fingerprint)
        version += ["no stand-in"] * question.forgoes_stand_in
        return self._path(question, version + ["new start"] * question.has_new_start)

    def _judge(self, path: pathlib.Path, record: Record, question: Question) -> Verdict:
        if record["fingerprint"] != question.instance.fingerprint:
            return Verdict.OTHER_RULES
        if question.forgoes_stand_in and record["found_by"] in FOUND_BY_THE_STAND_IN:
            return Verdict.STAND_IN
        if question.has_new_start and "initializer" not in record["parameters"]:
            return Verdict.OTHER_START
        now = question.operators
        if (then := stored.operators_of(path, record)) is None:  # Its name has their digest.
            if path != self._path(question, [each.verbatim for each in now.values()]):
                return Verdict.UNKNOWN
            then = now
        verdicts = (_compare(then.get(kind), each) for kind, each in now.items())
        return max(verdicts, key=lambda each: each.rank, default=Verdict.SAME)

    def find(self, question: Question) -> tuple[Record | None, Verdict]:
        """Returns the checked record that answers a question, if there is one, and why."""
        own = self.path_for(question)
        judged = []
        for path in sorted(self._versions[self._path(question, []).name], key=own.__ne__):
            record = stored.load_record(path)
            judged.append((self._judge(path, record, question), path, record))
            if judged[-1][0] is Verdict.SAME:
                break
        if not judged:
            return None, Verdict.ABSENT
        verdict, path, record = min(judged, key=lambda each: each[0].rank)
        if verdict is Verdict.SAME_FILES and sum(x[0] is verdict for x in judged) > 1:
            verdict = Verdict.UNKNOWN  # The same files have computed different things.
        if not verdict.is_usable:
            return None, verdict
        return stored.check_run(path, record, question.instance), verdict

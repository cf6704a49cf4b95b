"""The runs of a comparison, the score that counts as a success, and the test between variants."""

import collections
import csv
import re
import statistics
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mpma_jax.comparing.published import is_published, read_published
from mpma_jax.comparing.stored import Record
from mpma_jax.errors import InputError
from mpma_jax.problem.instance import Instance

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


class Step(NamedTuple):
    """An improvement of a run's best score."""

    filled: int
    generation: int
    seconds: float


class Run(NamedTuple):
    """What the tables and figures need of a record."""

    name: str
    variant: str
    seed: int
    filled: int
    upper_bound: int
    generations: int
    moves: int
    stop_reason: str
    found_by: str
    seconds: float
    wall_seconds: float  # as the record has them, which may be with compiling
    is_fresh: bool  # It was a process of its own, and all its times are wall times.
    has_exact_solvers: bool
    steps: list[Step]
    statistics: list[dict[str, Any]]

    @classmethod
    def of(cls, record: Record) -> "Run":
        """Takes compiling out of a record's times, unless they are those of a fresh process."""
        is_fresh = "peak_bytes" in record
        is_counted = record["parameters"].get("count_compiling", True) and not is_fresh
        compiling = record["compile_seconds"] if is_counted else 0.0
        start_up = record["seconds_to_best"] - record["history"][-1]["seconds"]

        def seconds_of(entry: dict[str, Any]) -> float:
            if is_fresh:
                return entry["seconds"] + start_up
            return entry.get("seconds_without_compiling", max(entry["seconds"] - compiling, 0.0))

        steps = [Step(x["filled"], x["generation"], seconds_of(x)) for x in record["history"]]
        own: dict[str, Any] = {
            "seconds": max(record["seconds"] - compiling, *(step.seconds for step in steps)),
            "wall_seconds": record["seconds"],
            "is_fresh": is_fresh,
            "has_exact_solvers": record["parameters"]["highs"],
            "steps": steps,
            "statistics": record.get("statistics", []),
        }
        return cls(**{name: record[name] for name in cls._fields if name not in own}, **own)

    @property
    def seconds_to_best(self) -> float:
        return self.steps[-1].seconds

    @property
    def instance_class(self) -> str:
        """The instance's class, such as QC-50-70, as far as its name shows one."""
        match = re.fullmatch(r"(.+-\d+-\d+)-s?\d+", self.name)
        return match[1] if match else "other"

    def seconds_to(self, score: int) -> float | None:
        """Returns when it first had at least this score, or None if it never had."""
        return min((step.seconds for step in self.steps if step.filled >= score), default=None)


def group(runs: Iterable[Run], field: str) -> dict[str, list[Run]]:
    """Returns the runs under each value of a field, in the order in which the values appear."""
    groups = collections.defaultdict(list)
    for run in runs:
        groups[getattr(run, field)].append(run)
    return dict(groups)


def mean_of(runs: Iterable[Run], field: str) -> float:
    return statistics.fmean(getattr(run, field) for run in runs)


def per_instance(runs: Iterable[Run], reduce: Callable = statistics.fmean) -> dict[str, float]:
    """Returns the mean score on each instance, or some other function of the scores."""
    return {name: reduce([x.filled for x in own]) for name, own in group(runs, "name").items()}


def read_best_known(path: str) -> dict[str, Target]:
    """Reads a CSV file with the columns `instance` and `best_known`."""
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        return {row["instance"]: Target(int(row["best_known"]), BEST_KNOWN) for row in rows}
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path}: needs the columns instance and best_known: {error}") from None


def published_names(instances: Mapping[str, Instance]) -> list[str]:
    """Returns the names of the instances that are the paper's."""
    return [name for name, instance in instances.items() if is_published(name, instance)]


class Comparison:
    """Some runs, with a target for each instance. The first variant is the baseline.

    The target is that in `known`. Failing that it is the published score, for a name among the
    `published`, and else the best score that any run of any variant has.
    """

    def __init__(
        self, runs: Iterable[Run], published: Iterable[str], known: Mapping[str, Target] = {}
    ) -> None:
        self.runs = list(runs)
        self.variants = group(self.runs, "variant")
        self.published = set(published) & {run.name for run in self.runs}
        known = {x: Target(read_published()[x].score, PUBLISHED) for x in self.published} | dict(
            known
        )
        self.targets = {
            name: known.get(name) or Target(int(best), BEST_FOUND)
            for name, best in per_instance(self.runs, max).items()
        }

    @property
    def target_source(self) -> str:
        """What the targets are, or just "target" if they are of several kinds."""
        sources = {target.source for target in self.targets.values()}
        return sources.pop() if len(sources) == 1 else "target"

    def seconds_to_target(self, run: Run) -> float | None:
        return run.seconds_to(self.targets[run.name].score)

    def successes(self, runs: Iterable[Run]) -> int:
        return sum(run.filled >= self.targets[run.name].score for run in runs)


class Outcome(NamedTuple):
    """A variant against the baseline, by its mean score on each instance."""

    wins: int
    ties: int
    losses: int
    p_value: float  # after Holm's correction


def holm(p_values: list[float]) -> list[float]:
    """Returns p-values that are adjusted for being tested together, by Holm's method."""
    order = np.argsort(p_values)
    scaled = np.take(p_values, order) * np.arange(len(p_values), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1)[np.argsort(order)].tolist()


def against_baseline(runs: Iterable[Run]) -> dict[str, Outcome]:
    """Compares each later variant with the first, by Wilcoxon's signed-rank test over instances."""
    from scipy import stats  # It takes a second to import.

    (_, baseline), *others = ((x, per_instance(own)) for x, own in group(runs, "variant").items())
    # Rounding keeps equal differences equal, which the ranks depend on.
    gains = {x: np.round([own[name] - baseline[name] for name in baseline], 9) for x, own in others}
    raw = [stats.wilcoxon(each).pvalue if each.any() else 1.0 for each in gains.values()]
    return {
        variant: Outcome(int(sum(each > 0)), int(sum(each == 0)), int(sum(each < 0)), p_value)
        for (variant, each), p_value in zip(gains.items(), holm(raw) if raw else [], strict=True)
    }

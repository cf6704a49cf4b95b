"""The runs of a comparison, with a target for each instance, and each variant against the first."""

import collections
import re
import statistics
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mpma_jax.comparing.published import is_published, read_published
from mpma_jax.comparing.significance import holm, margin_of_mean, signed_rank_p_value
from mpma_jax.comparing.stored import Record, solver_digest
from mpma_jax.comparing.targets import BEST_FOUND, PUBLISHED, Target
from mpma_jax.comparing.variants import Variants


def class_of(name: str) -> str:
    """Returns an instance's class, such as QC-50-70, as far as its name shows one."""
    match = re.fullmatch(r"(.+-\d+-\d+)-s?\d+", name)
    return match[1] if match else "other"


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
    moves: int | None  # None for a part of a run
    stop_reason: str
    found_by: str
    seconds: float
    wall_seconds: float  # as the record has them, which may be with compiling
    is_fresh: bool  # It was a process of its own, and all its times are wall times.
    has_exact_solvers: bool
    steps: list[Step]
    statistics: list[dict[str, Any]]
    fingerprint: str = ""  # of its instance
    backend: str = "cpu"
    cores: int | None = None  # An earlier release's record may not say.
    is_of_this_solver: bool = True
    made_a_child: bool = True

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
        cpu_devices = record.get("devices") if record.get("backend") == "cpu" else None
        own: dict[str, Any] = {
            "seconds": max(record["seconds"] - compiling, *(step.seconds for step in steps)),
            "wall_seconds": record["seconds"],
            "is_fresh": is_fresh,
            "has_exact_solvers": record["parameters"]["highs"],
            "steps": steps,
            "statistics": record.get("statistics", []),
            "backend": record.get("backend", "none"),
            "cores": record.get("cores", cpu_devices),
            "is_of_this_solver": record.get("solver") == solver_digest(),
            "made_a_child": record.get(
                "made_a_child", record["generations"] > 0 or record["found_by"] == "search"
            ),
        }
        return cls(**{name: record[name] for name in cls._fields if name not in own}, **own)

    @property
    def seconds_to_best(self) -> float:
        return self.steps[-1].seconds

    @property
    def instance_class(self) -> str:
        return class_of(self.name)

    def seconds_to(self, score: int) -> float | None:
        """Returns when it first had at least this score, or None if it never had."""
        return min((step.seconds for step in self.steps if step.filled >= score), default=None)


class Failed(NamedTuple):
    """A run that has no square to show."""

    name: str
    variant: str
    seed: int
    error: str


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


class Comparison:
    """Some runs, with a target for each instance. The first variant is the baseline.

    The target is that in `known`. Failing that it is the published score, for a name among the
    `published`, and else the best score that any run of any variant has.
    """

    def __init__(
        self,
        runs: Iterable[Run],
        published: Iterable[str],
        known: Mapping[str, Target] = {},
        flags: Variants | None = None,
        failures: Iterable[Failed] = (),
        stops_at_targets: bool = False,
    ) -> None:
        self.runs = list(runs)
        self.failures = list(failures)
        self.flags = flags or {}
        self.stops_at_targets = stops_at_targets  # each run, at that of its own instance
        everything: list[Run | Failed] = [*self.runs, *self.failures]
        self.names = list(dict.fromkeys(each.name for each in everything))
        self.seeds = sorted({each.seed for each in everything})
        self.variants: dict[str, list[Run]] = {name: [] for name in self.flags}
        self.variants |= group(self.runs, "variant")
        self.published = set(published) & set(self.names)
        known = {x: Target(read_published()[x].score, PUBLISHED) for x in self.published} | {
            **known
        }
        self.targets = {
            name: known.get(name) or Target(int(best), BEST_FOUND)
            for name, best in per_instance(self.runs, max).items()
        }

    @classmethod
    def of(
        cls, records: list[Record], flags: Variants, known: Mapping[str, Target] = {}
    ) -> "Comparison":
        """Returns the comparison of the records that `run_grid` has returned."""
        instances = {(record["name"], record["shaped"]) for record in records}
        others = {name for name, instance in instances if not is_published(name, instance)}
        return cls(
            (Run.of(record) for record in records if "error" not in record),
            {name for name, _ in instances} - others,
            known,
            flags,
            (Failed(*map(x.__getitem__, Failed._fields)) for x in records if "error" in x),
        )

    def by_variant(self, names: Iterable[str]) -> dict[str, list[Run]]:
        """Returns each variant's runs on some instances, or none at all if one of them has failed.

        Figures over only the runs that have survived would flatter it.
        """
        names = set(names)
        failed = {each.variant for each in self.failures if each.name in names}
        return {
            variant: [] if variant in failed else [run for run in runs if run.name in names]
            for variant, runs in self.variants.items()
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
    difference: float  # the mean over the instances
    margin: float | None  # half the width of its interval


def _outcome(gains: np.ndarray, p_value: float) -> Outcome:
    margin = margin_of_mean([gains])
    counts = int(sum(gains > 0)), int(sum(gains == 0)), int(sum(gains < 0))
    return Outcome(*counts, p_value, float(gains.mean()), None if margin is None else float(margin))


def against_baseline(variants: dict[str, list[Run]]) -> dict[str, Outcome]:
    """Compares each later variant with the first, over the instances, if both have runs."""
    (_, baseline), *others = ((variant, per_instance(own)) for variant, own in variants.items())
    # Rounding keeps equal differences equal, which the ranks depend on.
    gains = {
        variant: np.round([own[name] - baseline[name] for name in baseline], 9)
        for variant, own in others
        if own and baseline
    }
    p_values = holm([signed_rank_p_value(each) for each in gains.values()]) if gains else []
    return {x: _outcome(gains[x], p_value) for x, p_value in zip(gains, p_values, strict=True)}

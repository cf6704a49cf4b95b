"""The runs that each of the paper's instances gets, with their seeds and limits."""

import dataclasses
import time
from typing import Any, NamedTuple

import numpy as np

import mpma_jax
from experiments.paper.published import read_published
from experiments.runner.runs import Record, load_record, record_path, save_record

# For each class, the limits of the run that looks for a record or a proof. Any other class gets
# `_OTHER_LIMITS`. Branch and bound is used where it mostly ends within its limit.
RECORD_LIMITS: dict[str, dict[str, Any]] = {
    "QC-50-70": {"time_limit": 6.0},
    "QC-50-80": {"time_limit": 30.0, "prove": True},
    "QC-60-80": {"time_limit": 2.0},
    "QC-70-80": {"time_limit": 3.0},
}
_OTHER_LIMITS = {"time_limit": 20.0}
# The seconds of the last run, for an instance that still has neither. Other classes get none.
LAST_SECONDS = {
    "QC-50-70": 12.0,
    "QC-60-70": 30.0,
    "QC-70-70": 30.0,
    "QC-60-80": 3.0,
    "QC-70-80": 10.0,
}


class Score(NamedTuple):
    """The best of an instance's runs."""

    name: str
    filled: int
    upper_bound: int
    square: np.ndarray
    seconds: float  # of all its runs together, with building the instance

    @property
    def published(self) -> int:
        return read_published()[self.name].score

    @property
    def is_optimal(self) -> bool:
        return self.filled == self.upper_bound


def class_of(name: str) -> str:
    return name.rpartition("-")[0]


def build(name: str) -> mpma_jax.Instance:
    """Unlike `read_instance`, it never takes a file of that name."""
    order, percent, number = map(int, name.split("-")[1:])
    return mpma_jax.generate_instance("haraguchi", order, percent / 100, number)


def _best_of(name: str, runs: list[Record]) -> Score:
    best = max(runs, key=lambda run: run["filled"])
    return Score(
        name,
        best["filled"],
        upper_bound=min(run["upper_bound"] for run in runs),
        square=np.array(best["square"], np.uint8),
        seconds=sum(run["seconds"] for run in runs),
    )


@dataclasses.dataclass(frozen=True)
class Protocol:
    """A first run stops at the published score, or at the time limit.

    If the protocol `seeks_records` and that run's square is not proven optimal, there is a second
    run. It has the next seed, no target, and the limits of its class. If that brings neither a
    proof nor a record, a last run under the seed after it stops at the first record.
    """

    results: str  # the folder that keeps each finished run, so that none is made twice
    options: dict[str, Any]
    seed: int
    seeks_records: bool

    def score(self, name: str) -> Score:
        target = read_published()[name].score
        runs = [self._run(name, self.seed, self.options | {"target": target})]
        if self.seeks_records and not runs[0]["optimal"]:
            limits = RECORD_LIMITS.get(class_of(name), _OTHER_LIMITS)
            runs.append(self._run(name, self.seed + 1, self.options | limits))
            best = _best_of(name, runs)
            seconds = LAST_SECONDS.get(class_of(name))
            if seconds and best.filled <= target and not best.is_optimal:
                limits = {"time_limit": seconds, "target": target + 1}
                runs.append(self._run(name, self.seed + 2, self.options | limits))
        return _best_of(name, runs)

    def _run(self, name: str, seed: int, options: dict[str, Any]) -> Record:
        path = record_path(self.results, name, [options], seed)
        if path.exists():
            return load_record(path)
        began = time.monotonic()
        result = mpma_jax.solve(build(name), seed=seed, **options)
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        seconds = time.monotonic() - began
        record = result.report | {"square": result.codes.tolist(), "seconds": seconds}
        save_record(path, record)
        return record

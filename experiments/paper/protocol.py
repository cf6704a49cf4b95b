"""The runs that each of the paper's instances gets, with their seeds and limits."""

import dataclasses
import functools
import time
from typing import Any, NamedTuple

import numpy as np

import mpma_jax
from mpma_jax import InputError
from mpma_jax.comparing.comparison import class_of
from mpma_jax.comparing.published import read_published
from mpma_jax.comparing.stored import Record, load_run, record_path, save_record
from mpma_jax.comparing.workers import Share, VariantFailed
from mpma_jax.problem.names import single_names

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

    @property
    def published(self) -> int:
        return read_published()[self.name].score

    @property
    def is_optimal(self) -> bool:
        return self.filled == self.upper_bound


def named(names: list[str]) -> list[str]:
    """Returns each instance that some names stand for, once and in the table's order."""
    chosen: set[str] = set()
    for name in names:
        singles = single_names(name)
        if not singles or not read_published().keys() >= set(singles):
            raise InputError(
                f"--instances={name}: the paper's instances are QC-N-R-I, with N 50, 60 or 70, R "
                "30 to 80 in tens, and I from 1 to 100; mpma_jax.compare takes any others"
            )
        chosen.update(singles)
    return [name for name in read_published() if name in chosen]


@functools.lru_cache(64)
def build(name: str) -> mpma_jax.Instance:
    """Builds one of the paper's instances, even if a file has the same name."""
    order, percent, number = map(int, name.split("-")[1:])
    return mpma_jax.generate_instance("haraguchi", order, percent / 100, number)


def best_of(runs: list[Record]) -> Score:
    best = max(runs, key=lambda run: run["filled"])
    return Score(
        best["name"],
        best["filled"],
        upper_bound=min(run["upper_bound"] for run in runs),
        square=np.array(best["square"], np.uint8),
    )


@dataclasses.dataclass(frozen=True)
class Protocol:
    """The rule for an instance's runs. The first stops at the published score or the limit.

    There is one such run for each of the `seeds`. If the protocol `seeks_records` and no square is
    proven optimal, there is a second run. It has the next seed, no target, and the limits of its
    class. If that brings neither a proof nor a record, a last run under the seed after it stops at
    the first record.
    """

    results: str  # the folder that keeps each finished run, so that none is made twice
    options: dict[str, Any]
    seeds: range
    seeks_records: bool

    def records(self, share: Share, name: str) -> list[Record]:
        """Returns the records of an instance's runs, with those of the `seeds` first."""
        target = read_published()[name].score
        runs = [self.run(share, name, seed, {"target": target}) for seed in self.seeds]
        if self.seeks_records and not best_of(runs).is_optimal:
            limits = RECORD_LIMITS.get(class_of(name), _OTHER_LIMITS)
            runs.append(self.run(share, name, self.seeds.stop, limits))
            best = best_of(runs)
            seconds = LAST_SECONDS.get(class_of(name))
            if seconds and best.filled <= target and not best.is_optimal:
                limits = {"time_limit": seconds, "target": target + 1}
                runs.append(self.run(share, name, self.seeds.stop + 1, limits))
        return runs

    def run(self, share: Share, name: str, seed: int, limits: dict[str, Any]) -> Record:
        """Returns the record of one run, which is made only if `results` does not have it."""
        options = self.options | limits
        path = record_path(self.results, name, [options], seed)
        if not path.exists():
            began = time.monotonic()
            # Its limits were fixed in wall time, as a user would meet them.
            flags = options | {"seed": seed, "count_compiling": True}
            try:
                record = share.run(options["preset"], build(name), flags)
            except VariantFailed as failure:
                raise OSError(f"{name} seed {seed}: failed: {failure}") from None
            save_record(path, record | {"seconds": time.monotonic() - began})
        return load_run(path, build(name)) | {"name": name, "variant": options["preset"]}

"""Decides whether a run can stay in a batch's worker, which has only one core."""

from typing import NamedTuple

import numpy as np

from mpma_jax.engine.compiling.placement import prefers_accelerator
from mpma_jax.engine.generations.layout import Backend, Layout
from mpma_jax.run.policy import RESEEDED_SEARCH, SAMPLER, SEARCH, Policy
from mpma_jax.run.state import Task

_EASY_SECONDS = 3.0  # of search on one core, without compiling
_EASY_FRACTION = 1 / 8  # of the time limit, so that a hard instance wastes little here


class NeedsAllCores(Exception):
    """The signal that a run has outgrown its worker, and must start again on the whole machine."""

    def __init__(self, square: np.ndarray) -> None:
        self.square = square  # the best so far


def _has_turned_out_hard(policy: Policy) -> bool:
    run_state = policy.run_state
    limit = policy.options.seconds
    seconds = sum(run_state.status.stage_seconds.values())
    for task in (RESEEDED_SEARCH, SAMPLER):
        seconds += policy.now - run_state.running.get(task, policy.now)
    return seconds > min(_EASY_SECONDS, _EASY_FRACTION * limit) or policy.now >= limit


class WorkerResources(NamedTuple):
    """A worker's memory, and the facts about the whole machine that it cannot see for itself."""

    memory: int  # bytes
    cores: int  # of the whole machine
    cpu_devices: int  # that a search alone would have, and that its default population follows
    has_accelerator: bool

    def suffices(self, policy: Policy, wanted: set[Task]) -> bool:
        """Returns whether the run can go on here.

        The exact solvers always can, and an easy search.
        """
        searches = wanted & {SEARCH, RESEEDED_SEARCH}
        if searches - policy.run_state.running.keys() and not self._can_search(policy):
            return False
        return not ((searches or SAMPLER in wanted) and _has_turned_out_hard(policy))

    def _can_search(self, policy: Policy) -> bool:
        reduction = policy.run_state.reduction
        options = policy.options
        if self.has_accelerator and options.implementation != "cpu":
            if options.implementation == "array":
                return False
            if prefers_accelerator(reduction, options, self.cores):
                return False
        return Layout.of(policy.run_state.search.settings, reduction, Backend()).fits(self.memory)

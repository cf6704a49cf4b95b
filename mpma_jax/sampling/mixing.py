"""Tunes the chain to an instance, and tests whether it forgets where it has been.

Chains start from different completions. Their gap is doubled until a chain's consecutive draws are
no more alike than draws of different chains are. Every limit is a count, and none a time.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpma_jax.sampling.chain import MOST_HOLES
from mpma_jax.sampling.runner import Runner, Stage

NUM_STARTS = 4
_ROUNDS = 10
_ROUND_STEPS = 200  # for each open cell
_LEAST_ROUND_STEPS = 50_000
_DAMPING = 0.6  # A round's visits are noisy, so each repairs only part of the weights.
_FIRST_GAP = 2  # complete steps for each open cell
_LEAST_DRAWS = 4  # from each chain, in one test
_CELLS_COMPARED = 2500  # by each chain at least, so that chance moves `memory` by about 0.01
_MOST_MEMORY = 0.03
_MOST_STEPS = 50_000_000  # between two draws of a test, which is a second or two
_SAFETY = 2  # times the gap that passes, which squares what memory is left


class Tuning(NamedTuple):
    """The settings under which the chains have passed the test, and where they ended."""

    odds: np.ndarray  # [MOST_HOLES + 1] as `chain.acceptance` takes them
    gap: int  # complete steps between two draws
    individuals: np.ndarray  # [NUM_STARTS, V] completions that have forgotten their starts


def _odds(log_weights: np.ndarray) -> np.ndarray:
    """Returns the odds of one more hole. They are 0 after the last weight, which sets the limit."""
    odds = np.zeros(MOST_HOLES + 1, np.float32)
    odds[: len(log_weights) - 1] = np.exp(np.diff(log_weights).clip(-60, 60))
    return odds


def _warm_up(
    runner: Runner, starts: np.ndarray, seed: int, pause: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Returns odds that make each number of holes equally common, and where the chains end."""
    cells = runner.num_open
    individuals = starts
    holes = range(min(MOST_HOLES, cells) + 1)
    log_weights = np.array([-math.log(math.comb(cells, each)) for each in holes])
    steps = max(_ROUND_STEPS * cells, _LEAST_ROUND_STEPS)
    for number in range(_ROUNDS):
        names = [(seed, Stage.WARM_UP, number, each) for each in range(len(starts))]
        individuals, visits = runner.advance(
            individuals, names, _odds(log_weights), pause, most_steps=steps
        )
        log_weights -= _DAMPING * np.log(visits.sum(0)[holes] + 1)
    return _odds(log_weights), individuals


def memory(draws: np.ndarray) -> float:
    """Returns how much [draws, chains, V] chains remember, from 0 for nothing to 1 if they stay."""
    within = (draws[1:] == draws[:-1]).mean()
    pairs = itertools.combinations(range(draws.shape[1]), 2)
    between = np.mean([(draws[1:, one] == draws[1:, other]).mean() for one, other in pairs])
    return float((within - between) / (1 - between)) if between < 1 else 1.0


def has_frozen_cells(draws: np.ndarray) -> bool:
    """Returns whether the chains differ in a cell that none changes, which a mean would hide."""
    is_still = (draws == draws[0]).all((0, 1))
    return bool((is_still & (draws[0] != draws[0, 0]).any(0)).any())


def tune(runner: Runner, starts: np.ndarray, seed: int, pause: Callable[[], None]) -> Tuning | None:
    """Returns the tuning under which the chains pass the test, or None if they do not in time."""
    odds, individuals = _warm_up(runner, starts, seed, pause)
    count = max(_LEAST_DRAWS, _CELLS_COMPARED // runner.num_open)
    most_steps = _MOST_STEPS * _LEAST_DRAWS / count
    for doublings in itertools.count():
        gap = _FIRST_GAP * runner.num_open << doublings
        draws = [individuals]
        steps = 0.0
        for number in range(count):
            names = [(seed, Stage.TEST, doublings, number, each) for each in range(len(starts))]
            individuals, visits = runner.advance(individuals, names, odds, pause, gap, most_steps)
            if (visits[:, 0] < gap).any():
                return None
            draws.append(individuals)
            steps += visits.sum(1).mean() / count
        history = np.array(draws)
        left = memory(history)
        if left <= _MOST_MEMORY and not has_frozen_cells(history):
            return Tuning(odds, _SAFETY * gap, individuals)
        # Memory falls no faster than exponentially, so a hopeless case shows early.
        decay = math.log(np.clip(left, _MOST_MEMORY, 0.999))
        if steps * math.log(_MOST_MEMORY) < most_steps * decay:
            break
    return None

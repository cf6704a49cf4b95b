"""A starting square for branch and bound on small problems, which never wait for a compiler.

HiGHS proves these at once, but can take seconds to find the square that it then proves.
"""

import random

import numpy as np

from mpma_jax.problem.reduction import Reduction

_STEPS_PER_CANDIDATE = 1000


def climb(reduction: Reduction, goal: int, seed: int) -> np.ndarray:
    """Takes random candidates that displace at most one other, until `goal` cells are filled."""
    colours, lines = reduction.candidates()
    span = int(lines.max()) + 1
    lines_of = (lines.T + span * np.arange(3)).tolist()
    holder = [-1] * (3 * span)
    missing = goal - reduction.instance.given
    at_last_gain = holder[: reduction.num_open]
    rng = random.Random(seed)
    for candidate in rng.choices(range(len(colours)), k=_STEPS_PER_CANDIDATE * len(colours)):
        cell, in_row, in_column = lines_of[candidate]
        if (holder[cell] < 0) + (holder[in_row] < 0) + (holder[in_column] < 0) < 2:
            continue
        evicted = max(holder[cell], holder[in_row], holder[in_column])
        if evicted >= 0:
            for line in lines_of[evicted]:
                holder[line] = -1
        holder[cell] = holder[in_row] = holder[in_column] = candidate
        if evicted < 0:
            missing, at_last_gain = missing - 1, holder[: reduction.num_open]
            if missing == 0:
                break
    taken = np.array(at_last_gain)
    return reduction.square_of(taken[taken >= 0])

"""A short walk in NumPy, for problems that are too small or too many to wait for a compiler.

The LP bounds a small problem at once, but the tree can take seconds to find a square that good.
"""

import random
from collections.abc import Callable

import numpy as np

from mpma_jax.exact.cover import Cover
from mpma_jax.messages import Channel, Square
from mpma_jax.problem.reduction import Reduction

_UPHILL = 0.02


def climb(
    cover: Cover,
    start: np.ndarray,
    goal: float,
    tries: int,
    seed: int,
    pause: Callable[[], object] = lambda: None,
) -> np.ndarray:
    """Returns the best square of a walk from a legal one, which stops at the score `goal`.

    Each try draws a free line, and takes the candidate on it that evicts the fewest others.
    """
    lines_of = cover.lines_of
    rng = random.Random(seed)
    holder = np.full(len(cover.sizes) + 1, -1)  # The last stands for no line, and stays free.
    is_free = np.append(cover.sizes > 0, False)
    taken = cover.taken_by(start)
    holder[lines_of[taken]] = taken[:, None]
    is_free[lines_of[taken]] = False
    best = holder[: cover.instance.cells].copy()
    filled = most = cover.instance.given + len(taken)
    for _ in range(tries):
        pause()
        holder[-1] = -1
        is_free[-1] = False
        if most >= goal or not len(free := is_free.nonzero()[0]):
            break
        candidates = cover.members(free[rng.randrange(len(free))])
        rivals = np.sort(holder[lines_of[candidates]])
        blockers = (rivals[:, 1:] != rivals[:, :-1]).sum(1)  # The first is -1: the free line.
        if (fewest := blockers.min()) > 1 and rng.random() > _UPHILL:
            continue
        choice = rng.choice((blockers == fewest).nonzero()[0].tolist())
        for rival in set(rivals[choice].tolist()) - {-1}:
            holder[lines_of[rival]] = -1
            is_free[lines_of[rival]] = True
        lines = lines_of[candidates[choice]]
        holder[lines] = candidates[choice]
        is_free[lines] = False
        filled += 1 - fewest
        if filled > most:
            best = holder[: cover.instance.cells].copy()
            most = filled
    return cover.squares(best[best >= 0][None])[0]


def walk(
    channel: Channel, reduction: Reduction, start: np.ndarray, goal: float, tries: int, seed: int
) -> None:
    """Sends the best square of one walk. This is the job of `climb`."""
    channel.send(Square(climb(Cover(reduction), start, goal, tries, seed, channel.pause)))

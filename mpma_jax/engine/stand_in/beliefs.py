"""Makes belief children in NumPy, for a run that may end before its search has been compiled.

They have the message and the controller of `search.belief`, and no parents. It imports no JAX.
"""

import math
from collections.abc import Callable

import numpy as np

from mpma_jax.exact.cover import Cover
from mpma_jax.exact.warm_start import climb
from mpma_jax.messages import Channel, Interim
from mpma_jax.problem.reduction import Reduction
from mpma_jax.search import steering

_REWARD = 12.0
_NOISE = 0.2
# With the cap, a high cavity does no harm, and the beliefs of a loose square need one to harden.
_STEERING = steering.QUICK._replace(greatest_cavity=4.0)
_FIRST_WORK = 2_500_000  # candidates times sweeps for the first child, which is about 0.1 s
_FIRST_SWEEPS = (60, 300)  # the least and the most
_WALK_TRIES = 4000  # about 0.1 s


class _Messages:
    """The messages to each candidate. Every family has one more line, which binds nobody."""

    def __init__(self, lines: np.ndarray) -> None:
        self.lines = np.where(lines < 0, lines.max() + 1, lines).astype(np.intp)
        self._spare = int(lines.max()) + 1
        self.weights = np.full(lines.shape[1], math.exp(_REWARD), np.float32)
        self.messages = [np.full_like(self.weights, math.exp(-_REWARD / len(lines)))] * len(lines)

    def sweep(self, cavity: float) -> float:
        """Updates the messages of each family, and returns the hardness before that."""
        cap = float(steering.cap_of(np, cavity))
        for family, lines in enumerate(self.lines):
            others = self.messages[:family] + self.messages[family + 1 :]
            own = math.prod(others, start=self.weights)
            totals = 1 + np.bincount(lines, own, self._spare + 1).astype(np.float32)
            totals[self._spare] = 1
            total = totals[lines]
            self.messages[family] = steering.message(np, total, own, cavity, cap)
            if family == 0:
                chances = own / total
        return max(float(np.square(chances).sum() / chances.sum()), steering.LEAST_HARDNESS)


def _take_greedily(lines: np.ndarray, odds: np.ndarray) -> list[int]:
    """Returns the candidates that fit when they are tried from the likeliest to the least."""
    order = np.argsort(-odds, kind="stable")
    # Lines are numbered through all families, and one that binds nobody becomes -1.
    numbered = np.where(lines < 0, -1, lines * len(lines) + np.arange(len(lines))[:, None])
    held: set[int] = set()
    taken = []
    for candidate, own in zip(
        order.tolist(), zip(*numbered[:, order].tolist(), strict=True), strict=True
    ):
        if held.isdisjoint(own):
            held.update(own)
            held.discard(-1)
            taken.append(candidate)
    return taken


def child(
    lines: np.ndarray, sweeps: int, rng: np.random.Generator, pause: Callable[[], None]
) -> list[int]:
    """Returns the candidates of one legal child, from the [F, T] lines of every candidate."""
    beliefs = _Messages(lines)
    for _ in range(sweeps // 4):
        hardness = beliefs.sweep(steering.NEUTRAL_CAVITY)
        pause()
    beliefs.weights *= np.exp(_NOISE * (rng.random(lines.shape[1], np.float32) - 0.5))
    controller = steering.Controller(0.0, 0.0)
    for index in range(sweeps):
        controller, cavity, _ = steering.steer(np, _STEERING, controller, hardness, index, sweeps)
        hardness = beliefs.sweep(float(cavity))
        pause()
    return _take_greedily(lines, math.prod(beliefs.messages, start=beliefs.weights))


def send_children(channel: Channel, reduction: Reduction, seed: int, numbers: range) -> None:
    """Sends the children with these numbers. Number 0 is quick, and each has twice the sweeps.

    Each is sent as it is, and then again after a short walk.
    """
    _, lines = reduction.candidates()
    sweeps = int(np.clip(_FIRST_WORK // reduction.num_candidates, *_FIRST_SWEEPS))
    for number in numbers:
        taken = child(lines, sweeps << number, np.random.default_rng([seed, number]), channel.pause)
        square = reduction.square_of(np.array(taken))
        channel.send(Interim(square, source="beliefs"))
        walked = climb(Cover(reduction), square, square.size, _WALK_TRIES, seed, channel.pause)
        channel.send(Interim(walked, source="beliefs"))

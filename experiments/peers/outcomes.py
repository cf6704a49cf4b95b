"""Runs a peer, and checks its square. A new process can import this, unlike a `__main__`."""

import time
from typing import NamedTuple

import numpy as np

from experiments.peers import models
from mpma_jax import Instance
from mpma_jax.problem.legality import require_legal
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.system.machine import usable_cores


class Outcome(NamedTuple):
    """A solver's score on an instance, whether it is proven, and the seconds that it took."""

    filled: int  # 0 for no square
    proven: bool
    seconds: float

    def __str__(self) -> str:
        return f"{self.filled or 'none'}{'*' * self.proven} in {self.seconds:.1f} s"


def run_peer(solver: str, instance: Instance, completion: bool, seconds: float) -> Outcome:
    reduction = reduce_instance(instance)
    began = time.monotonic()
    taken, proven = getattr(models, solver)(reduction, completion, seconds, usable_cores())
    elapsed = time.monotonic() - began
    require_legal(instance, square := reduction.square_of(taken))
    return Outcome(int(np.count_nonzero(square) * taken.any()), proven, elapsed)

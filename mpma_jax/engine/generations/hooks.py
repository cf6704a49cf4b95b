"""Defines how the engine reaches whoever runs it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Hooks(NamedTuple):
    """The callbacks of a search. By default they do nothing."""

    clock: Callable[[], float] = lambda: 0.0  # dates the improvements
    pause: Callable[[], None] = lambda: None  # runs between chunks, and may raise to stop
    # Gets the best legal individual of a block whose local search is under way.
    interim: Callable[[np.ndarray], None] = lambda individual: None
    warn: Callable[[str], None] = lambda message: None
    block_seconds: float = math.inf  # how long an accelerator may work on one block

"""Measures where a run's time goes."""

import collections
import contextlib
import time
from collections.abc import Callable, Iterator


class Stopwatch:
    """Adds up the seconds of each stage, and leaves out those spent compiling."""

    def __init__(self, compile_seconds: Callable[[], float]) -> None:
        self.seconds: dict[str, float] = collections.defaultdict(float)
        self.stage = "crossover"  # Every search starts with it.
        self._compile_seconds = compile_seconds

    @contextlib.contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        self.stage = stage
        started = time.perf_counter() - self._compile_seconds()
        try:
            yield
        finally:
            self.seconds[stage] += time.perf_counter() - self._compile_seconds() - started

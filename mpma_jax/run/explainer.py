"""`--explain`: follows the child process that narrows down a clash."""

import numpy as np

from mpma_jax.exact import jobs
from mpma_jax.exact.worker import Worker
from mpma_jax.formats.writing.values import own_values
from mpma_jax.problem.instance import Instance


class Explainer:
    """`clash` lists the givens as [row, column, symbol], once a completion has been ruled out."""

    def __init__(self, instance: Instance, wake: jobs.Wake) -> None:
        self._instance, self._wake = instance, wake
        self._worker: Worker | None = None
        self.clash: list[list] | None = None
        self.is_minimal = self.is_done = self.failed = False

    def start(self) -> None:
        self._worker = jobs.start_on(self._instance, "clash.explain", wake=self._wake)

    def take_findings(self) -> None:
        for finding in self._worker.drain() if self._worker else []:
            if isinstance(finding, np.ndarray):
                values = own_values(self._instance, self._instance.grid).tolist()
                cells = np.argwhere(finding).tolist()
                self.clash = [[row + 1, column + 1, values[row][column]] for row, column in cells]
            elif finding:
                self.is_minimal = self.is_done = True
            elif self._worker:
                self.is_done, self.failed = True, self._worker.failed

    def close(self) -> None:
        if self._worker:
            self._worker.kill()

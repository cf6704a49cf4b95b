"""Decides when HiGHS runs beside the search, and keeps the best bound so far.

It reads the clock, but nothing here reaches the search: a bound can only stop it.
"""

import math
from collections.abc import Callable

import numpy as np

from mpma_jax.exact.certificate import Certificate, proven_bound, tighten
from mpma_jax.exact.counting import counting_certificate
from mpma_jax.exact.worker import Worker
from mpma_jax.problem.legality import find_faults
from mpma_jax.problem.reduction import Reduction
from mpma_jax.run.options import Options

_SMALL_ORDER = 12
_SMALL_CANDIDATES = 500
# Above this the LP would take a core for minutes, and such loose instances get completed anyway.
_LP_CANDIDATES = 40_000
_LP_CANDIDATES_IF_NO_GAP = 15_000  # Where counting finds no shortfall, the LP rarely does.
_LP_DELAY_SECONDS = 3.0  # an easy instance is done by then
_SETTLING_SECONDS = 3.0  # how long the best must stand before it is worth a warm start


def is_small(reduction: Reduction) -> bool:
    """Whether branch and bound can be expected to settle a problem at once."""
    return (
        max(reduction.fits.shape) <= _SMALL_ORDER or reduction.num_candidates <= _SMALL_CANDIDATES
    )


class Prover:
    """The bound, its certificate, and any square that HiGHS has found."""

    def __init__(self, reduction: Reduction, options: Options, wake: Callable[[], None]) -> None:
        self._instance, self._wake = reduction.instance, wake
        self.certificate = counting_certificate(reduction)
        self.bound = self.certified_bound = proven_bound(self._instance, self.certificate)
        self.source = "counting"
        self.square: np.ndarray | None = None
        self.failed = False

        enabled = options.highs and options.is_leader
        most = _LP_CANDIDATES if self.bound < self._instance.cells else _LP_CANDIDATES_IF_NO_GAP
        self._wants_lp = enabled and (options.prove or reduction.num_candidates <= most)
        self._wants_proof = enabled and (options.prove or is_small(reduction))
        self._lp_at = min(_LP_DELAY_SECONDS, options.seconds / 5)
        self._settling = min(_SETTLING_SECONDS, options.seconds / 10)
        self._worker: Worker | None = None
        self._proving_from = math.inf  # the best score that a running branch and bound knows of

    @property
    def is_busy(self) -> bool:
        """Whether waiting could still improve the bound."""
        return self._worker is not None or self._wants_lp or self._wants_proof

    @property
    def _own_score(self) -> int:
        return 0 if self.square is None else int(np.count_nonzero(self.square))

    def update(self, best: np.ndarray, seconds: float, quiet_seconds: float, hurry: bool) -> None:
        """Takes in HiGHS's findings, and starts its next job if one is due.

        Args:
            best: The best square.
            seconds: The age of the run.
            quiet_seconds: How long the search has run without an improvement.
            hurry: Whether HiGHS has the machine to itself.
        """
        for finding in self._worker.drain() if self._worker else []:
            self._accept(finding)
        filled = int(np.count_nonzero(best))
        if max(filled, self._own_score) >= self.bound:
            return
        settled = hurry or quiet_seconds >= self._settling
        if filled > self._proving_from and settled:
            # A better incumbent prunes more than the tree so far is worth.
            self.close()
            self._wants_proof = True
        if self._worker is not None:
            return
        if self._wants_lp and (hurry or seconds >= self._lp_at):
            self._wants_lp = False
            self._worker = Worker(self._instance, None, self._wake)
        elif self._wants_proof and settled and not self._wants_lp:
            self._wants_proof, self._proving_from = False, filled
            self._worker = Worker(self._instance, best, self._wake)

    def _accept(self, finding: object) -> None:
        if isinstance(finding, Certificate):
            bound = proven_bound(self._instance, finding)
            if bound < self.bound:
                self.certificate, self.source = finding, "lp"
                self.bound = self.certified_bound = bound
        elif isinstance(finding, np.ndarray):
            is_better = np.count_nonzero(finding) > self._own_score
            if is_better and not find_faults(self._instance, finding):
                self.square = finding
                self._proving_from = max(self._proving_from, self._own_score)
        elif isinstance(finding, int):
            if (bound := tighten(self._instance, finding)) < self.bound:
                self.bound, self.source = bound, "branch_and_bound"
        else:
            self.failed |= self._worker is not None and self._worker.failed
            self.close()

    def close(self) -> None:
        """Ends whatever HiGHS is doing."""
        if self._worker:
            self._worker.kill()
        self._worker, self._proving_from = None, math.inf

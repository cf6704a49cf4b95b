"""Decides when the exact solvers run beside the search, and keeps the best bound so far.

It reads the clock, but nothing here reaches the search: a bound can only stop it.
"""

import functools
import math
import time
from collections.abc import Callable

import numpy as np

from mpma_jax.engine.machine import usable_cores
from mpma_jax.exact import jobs
from mpma_jax.exact.certificate import Certificate, proven_bound, tighten
from mpma_jax.exact.counting import counting_certificate
from mpma_jax.exact.cover import Cover
from mpma_jax.exact.worker import Worker
from mpma_jax.problem.legality import find_faults
from mpma_jax.problem.reduction import Reduction
from mpma_jax.run.options import Options

_SMALL_ORDER = 12
_SMALL_CANDIDATES = 500
# CaDiCaL's turn is counted in conflicts, so that its outcome does not depend on the clock.
_TURN_CANDIDATES, _TURN_CONFLICTS = 2000, 8000
# Above this the LP would take a core for minutes, and such loose instances get completed anyway.
_LP_CANDIDATES = 40_000
_LP_CANDIDATES_IF_NO_GAP = 15_000  # Where counting finds no shortfall, the LP rarely does.
_LP_DELAY_SECONDS = 3.0  # an easy instance is done by then
_MOST_THREADS, _USUAL_GAP = 8, 2
_NEAR_GAP, _PRIORITY_SECONDS = 3, 30.0
_SETTLING_SECONDS = 0.5  # how long the best must stand before a proof of it starts


def is_small(reduction: Reduction) -> bool:
    """Whether branch and bound can be expected to settle a problem at once."""
    return (
        max(reduction.fits.shape) <= _SMALL_ORDER or reduction.num_candidates <= _SMALL_CANDIDATES
    )


class Prover:
    """The bound, its certificate, and any square that an exact solver has found."""

    def __init__(self, reduction: Reduction, options: Options, wake: Callable[[], None]) -> None:
        self._reduction, self._instance = reduction, reduction.instance
        self._options, self._wake = options, wake
        self.certificate = self._duals = counting_certificate(reduction)
        self.bound = self.certified_bound = proven_bound(self._instance, self.certificate)
        self.source = "counting"
        self.square: np.ndarray | None = None
        self.failed = False
        self.is_refuted = False  # An exhaustive search has found no completion.

        enabled = options.highs and options.is_leader
        most = _LP_CANDIDATES if self.bound < self._instance.cells else _LP_CANDIDATES_IF_NO_GAP
        self._wants_lp = enabled and (options.prove or reduction.num_candidates <= most)
        self._wants_proof = enabled and (options.prove or is_small(reduction))
        self._lp_at = 0 if options.prove else min(_LP_DELAY_SECONDS, options.seconds / 5)
        self._worker: Worker | None = None
        self._proof_began = 0.0
        is_tight = reduction.num_candidates <= _TURN_CANDIDATES and not is_small(reduction)
        self._is_eager = self._guesses = options.prove and is_tight
        self.job: str | None = None  # "sat", "lp" or "proof"
        self._proving_from = math.inf  # the best score that a running branch and bound knows of

    @functools.cached_property
    def cover(self) -> Cover:
        return Cover(self._reduction)

    @property
    def is_busy(self) -> bool:
        """Whether waiting could still improve the bound."""
        return self._worker is not None or self._wants_lp or self._wants_proof

    @property
    def needs_a_core(self) -> bool:
        """Whether a proof is so near that the search should make room for it."""
        is_near = self.job == "proof" and self.bound - self._proving_from <= _NEAR_GAP
        return is_near and time.monotonic() < self._proof_began + _PRIORITY_SECONDS

    @property
    def _own_score(self) -> int:
        return 0 if self.square is None else int(np.count_nonzero(self.square))

    def start_first_turn(self) -> None:
        """Lets CaDiCaL try briefly to complete a small grid, or under `fast` a tight larger one."""
        is_tight = (
            self._options.preset == "fast" and self._reduction.num_candidates <= _TURN_CANDIDATES
        )
        if self.bound == self._instance.cells and (is_tight or is_small(self._reduction)):
            seed, self.job = self._options.seed, "sat"
            self._worker = jobs.start_sat(self.cover, seed, 1, _TURN_CONFLICTS, self._wake)

    def take_findings(self) -> None:
        for finding in self._worker.drain() if self._worker else []:
            self._accept(finding)
        if not self._wants_lp and self.job != "lp":  # Its proof would be the better one.
            self._apply_refutation()

    def start_due_job(self, filled: int, seconds: float, quiet_seconds: float, hurry: bool) -> None:
        """Starts the LP or branch and bound, if it is time.

        Args:
            filled: The best score.
            seconds: The age of the run.
            quiet_seconds: How long the search has run without an improvement.
            hurry: Whether HiGHS has the machine to itself.
        """
        if max(filled, self._own_score) >= self.bound:
            return
        settled = hurry or self._is_eager or quiet_seconds >= _SETTLING_SECONDS
        if filled > self._proving_from and settled:
            # A better incumbent prunes more than the tree so far is worth.
            self._end_job()
            self._wants_proof = True
        if self._worker is not None:
            return
        start = functools.partial(jobs.start_on, self._instance, wake=self._wake)
        if self._wants_lp and (hurry or seconds >= self._lp_at):
            self._wants_lp, self.job, self._worker = False, "lp", start("highs.relax")
        elif self._wants_proof and settled and not self._wants_lp:
            # The optimum of a tight grid lies just under the LP's bound. So the first proof need
            # not wait for the search: it rules out whatever is above a guess.
            aim = max(filled, (self.bound - _USUAL_GAP) * self._guesses)
            self._wants_proof, self._guesses = aim > filled, False
            self._proving_from, self._proof_began, self.job = aim, time.monotonic(), "proof"
            is_good, threads = aim > filled or quiet_seconds > 0, min(usable_cores(), _MOST_THREADS)
            self._worker = start("highs.branch_and_bound", aim, self._duals, is_good, threads)

    def _lower(self, bound: int, source: str) -> None:
        if (bound := tighten(self._instance, bound)) < self.bound:
            self.bound, self.source = bound, source

    def _apply_refutation(self) -> None:
        if self.is_refuted:
            self._lower(self._instance.cells - 1, "sat")

    def _accept(self, finding: object) -> None:
        if isinstance(finding, list):
            finding = self.cover.squares(np.array(finding, int))[0]
        if isinstance(finding, Certificate):
            bound, self._duals = proven_bound(self._instance, finding), finding
            if bound < self.bound:
                self.certificate, self.source = finding, "lp"
                self.bound = self.certified_bound = bound
        elif isinstance(finding, np.ndarray):
            is_better = np.count_nonzero(finding) > self._own_score
            if is_better and not find_faults(self._instance, finding):
                self.square = finding
                self._proving_from = max(self._proving_from, self._own_score)
        elif finding is True:
            self.is_refuted |= self.square is None
        elif isinstance(finding, int):
            self._lower(finding, "branch_and_bound")
        else:
            self.failed |= self._worker is not None and self._worker.failed
            self._end_job()

    def _end_job(self) -> None:
        if self._worker:
            self._worker.kill()
        self._worker, self.job, self._proving_from = None, None, math.inf

    def close(self) -> None:
        """Ends whatever the exact solvers are doing."""
        self._end_job()
        self._apply_refutation()

"""The state of a run, which checks and records what the solvers send.

It starts and stops nothing.
"""

import hashlib
import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpma_jax import messages
from mpma_jax.engine.generations.state import Improvement, SearchState
from mpma_jax.exact.certificate import Certificate, InvalidCertificate, proven_bound, tighten
from mpma_jax.exact.counting import counting_certificate
from mpma_jax.problem.legality import are_legal
from mpma_jax.problem.reduction import Reduction
from mpma_jax.run.search_status import SearchStatus
from mpma_jax.run.start import Start

_INDISPENSABLE = ("search", "sampler")  # Nothing else can do their work.
FOUND_BY_THE_STAND_IN = ("beliefs", "assignment")  # values of `found_by`
FOUND_IN_THE_INTERIM = ("interim", *FOUND_BY_THE_STAND_IN)
MOST_REMEMBERED = 1000  # of CaDiCaL's completions; then it works alone, and memory stays flat


class Task(NamedTuple):
    """A piece of work that the policy can ask for: a solver, and how much it should do."""

    solver: str
    size: float = 0  # a walk's tries, CaDiCaL's conflicts, or children


class Claim(NamedTuple):
    """An upper bound, with the solver that gave it and the kind of proof that it has."""

    bound: int
    source: str
    solver: str
    certificate: Certificate | None = None


class Listener(NamedTuple):
    """The callbacks through which a run reaches its user."""

    say: Callable[[str], object] = lambda message: None
    warn: Callable[[str], object] = lambda message: None
    deliver: Callable[[np.ndarray], object] = lambda completions: None
    warn_at_once: Callable[[str], object] | None = None  # if `warn` keeps its warnings for later


class _Fault(Exception):
    """The error for a message that cannot be true."""


class RunState:
    """The best square, the bounds and the answers of a run so far, and which tasks have run.

    Times are seconds since this part of the run began. Only a strictly better square, or the first
    draw, replaces the best one, so the best never depends on when a run stops. An `interim` square
    does depend on that. It therefore ends no run, and counts only if the run is cut short.
    """

    def __init__(
        self, reduction: Reduction, start: Start, solutions: int | None, listener: Listener
    ) -> None:
        self.reduction = reduction
        self.instance = reduction.instance
        self._listener = listener
        self.search = start.state
        self.status = SearchStatus()
        self._earlier = start.seconds  # those of a resumed run before its checkpoint
        self.had_jax = "jax" in sys.modules  # when the run began
        self.was_resumed = start.is_resumed
        self.running: dict[Task, float] = {}  # when each began
        self.ended: dict[Task, float] = {}  # when each ended, unless it was stopped
        self.failures: dict[str, messages.Failure] = {}
        counting = counting_certificate(reduction)
        counted = self.instance.cells  # which needs no proof
        if counting.most_added < counted - self.instance.given:
            counted = proven_bound(self.instance, counting)
        self.claims = [Claim(counted, "counting", "start", counting)]
        self.unsat_core: messages.UnsatCore | None = None

        self.wanted_count = math.inf if solutions == 0 else solutions or 0
        self.from_sat = 0  # completions that CaDiCaL has sent
        self.counted_at = 0.0  # when the last new completion came
        self.sat_spoke_at = 0.0  # when CaDiCaL last sent one
        self._different = 0
        self._seen: set[bytes] = set()
        self._total = math.inf  # the number of completions, once it is known
        self.draws = 0
        self.sampling: str | None = None

        self.history = list(start.state.history)
        self._now = 0.0
        self.interim = self.instance.grid
        self._interim_by = "interim"
        self._interim_seconds: float | None = None
        self._before_stand_in: np.ndarray | None = None
        was_searched = self.history[-1].generation > 0
        self._adopt(reduction.to_grid(start.state.best), "search" if was_searched else "start")
        for square in start.squares:
            self._offer(square, "start")

    @property
    def filled(self) -> int:
        return self.history[-1].filled

    @property
    def was_found_exactly(self) -> bool:
        """Whether the best square came from an exact solver, or from their warm start."""
        return self.found_by not in ("search", "start", "sampler", *FOUND_IN_THE_INTERIM)

    @property
    def square_to_resume_from(self) -> np.ndarray:
        """The best square, leaving out the stand-in's, which a warm run would not have had."""
        return self.square if self._before_stand_in is None else self._before_stand_in

    @property
    def fatal_failure(self) -> messages.Failure | None:
        """The failure of a solver that the run cannot do without, if there is one."""
        return next((self.failures[x] for x in _INDISPENSABLE if x in self.failures), None)

    @property
    def counted_bound(self) -> int:
        return self.claims[0].bound

    @property
    def claim(self) -> Claim:
        """The lowest bound, and of equal ones that which is easiest to check."""
        return min(self.checkable, *self.claims, key=lambda each: each.bound)

    @property
    def checkable(self) -> Claim:
        """The lowest bound that a certificate or a proof's file shows."""
        in_files = (each for each in self.claims if each.source == "vipr")
        return min([self.certified, *in_files], key=lambda each: each.bound)

    @property
    def certified(self) -> Claim:
        """The lowest bound that a certificate shows."""
        return min((x for x in self.claims if x.certificate), key=lambda each: each.bound)

    @property
    def count(self) -> int:
        """How many completions have been delivered."""
        return int(min(self._different, self.wanted_count))

    @property
    def has_all(self) -> bool:
        """Whether every completion is known to have been delivered."""
        is_given = self.count > 0 and not self.reduction.num_open
        return self.count == self._total or is_given or self.claim.bound < self.instance.cells

    def began(self, task: Task, now: float) -> None:
        self.running[task] = now

    def stopped(self, task: Task) -> None:
        del self.running[task]

    def cut_short(self, now: float) -> None:
        """Takes the interim square, if it is better, for a run that ends before its search does."""
        self._now = now
        if self._interim_by != "interim":
            self._before_stand_in = self.square
        self._offer(self.interim, self._interim_by)

    def take(self, task: Task, message: object, now: float) -> None:
        """Checks a message from a task and records it.

        A solver that is caught in an error is distrusted.
        """
        self._now = now
        try:
            if isinstance(message, messages.Ended):
                self.ended[task] = now
            elif task.solver not in self.failures:
                self._take(task.solver, message)
        except (_Fault, InvalidCertificate) as fault:
            self._distrust(task.solver, str(fault))
        for claim in [each for each in self.claims if each.bound < self.filled]:
            cause = f"it claimed a bound of {claim.bound}, but a legal square has {self.filled}"
            self._distrust(claim.solver, cause)
        if self._different > self._total:
            self._distrust("sat", f"it counted {self._total} completions, but there are more")

    def _take(self, solver: str, message: object) -> None:
        match message:
            case SearchState():
                self._follow(message)
            case SearchStatus():
                self.status = message
            case messages.Note(text, is_warning):
                (self._listener.warn if is_warning else self._listener.say)(text)
            case messages.Interim(grid, seconds, source):
                if np.count_nonzero(grid) > np.count_nonzero(self.interim):
                    self.interim = self._checked(grid[None])[0]
                    self._interim_by = source
                    self._interim_seconds = seconds
            case messages.Square(grid):
                self._offer(grid, solver)
            case messages.Completions(grids):
                self._check_completions(grids)
                self._offer(grids[0], solver, is_checked=True)
                self._count(grids)
                if solver == "sat":
                    self.from_sat += len(grids)
                    self.sat_spoke_at = self._now
            case messages.Draws(grids, sampling):
                self._check_completions(grids)
                if not self.draws:  # The square that showed there to be a completion is not fair.
                    self._adopt(grids[0].astype(np.int32), solver)
                self.draws += len(grids)
                self.sampling = sampling
                self._listener.deliver(grids)
            case messages.NoMore(total):
                self._total = total
                if not total:
                    self._take(solver, messages.Bound(self.instance.cells - 1, "sat"))
            case messages.Bound(filled, proof):
                self.claims.append(Claim(tighten(self.instance, filled), proof, solver))
            case Certificate():
                bound = proven_bound(self.instance, message)
                self.claims.append(Claim(bound, "lp", solver, message))
            case messages.UnsatCore(givens, shown_by):
                if (givens & (self.instance.grid == 0)).any():
                    raise _Fault("its clash names an empty cell")
                self.unsat_core = message
                proof = "sat" if shown_by == "sat" else "clash"
                self._take(solver, messages.Bound(self.instance.cells - 1, proof))
            case messages.Failure():
                self._fail(solver, message)

    def _checked(self, grids: np.ndarray) -> np.ndarray:
        if not are_legal(self.instance, grids):
            raise _Fault("it gave an illegal square")
        return grids

    def _check_completions(self, grids: np.ndarray) -> None:
        if not self._checked(grids).all():
            raise _Fault("it gave a completion with an empty cell")

    def _follow(self, state: SearchState) -> None:
        if state.filled > self.filled:
            square = self._checked(self.reduction.to_grid(state.best)[None])[0]
            self.history += [entry for entry in state.history if entry.filled > self.filled]
            self._adopt(square, "search")
        self.search = state

    def _offer(self, square: np.ndarray, solver: str, is_checked: bool = False) -> None:
        if (filled := int(np.count_nonzero(square))) > self.filled:
            square = square if is_checked else self._checked(square[None])[0]
            seconds = self._earlier + self._now
            # The other solvers compile nothing.
            own = (self._interim_seconds or 0.0) if solver == "interim" else seconds
            self.history.append(
                Improvement(filled, self.search.generation, self.search.moves, seconds, own)
            )
            self._adopt(square, solver)

    def _adopt(self, square: np.ndarray, solver: str) -> None:
        self.square = square
        self.found_by = solver
        self.improved_at = self._now
        if np.count_nonzero(self.interim) <= self.filled:
            self.interim = square
        if square.all():
            self._count(square[None])

    def _count(self, grids: np.ndarray) -> None:
        new = []
        before = self.count
        for number, grid in enumerate(grids.astype(np.uint8)):
            if (digest := hashlib.blake2b(grid, digest_size=16).digest()) not in self._seen:
                new.append(number)
            if self.from_sat < MOST_REMEMBERED:
                self._seen.add(digest)
        self._different += len(new)
        if self.count > before:
            self.counted_at = self._now
            self._listener.deliver(grids[new[: self.count - before]])

    def _fail(self, solver: str, failure: messages.Failure) -> None:
        is_news = solver not in self.failures
        if is_news and solver not in _INDISPENSABLE:
            self._listener.warn(
                f"the solver {solver} failed, so less may be proven than could be: {failure.cause}"
            )
        self.failures.setdefault(solver, failure)

    def _distrust(self, solver: str, cause: str) -> None:
        """Drops what was taken on trust from a solver."""
        self.claims = [each for each in self.claims if each.solver != solver or each.certificate]
        if solver == "explainer":
            self.unsat_core = None
        if solver == "sat":
            self._total = math.inf
        self._fail(solver, messages.Failure(cause))

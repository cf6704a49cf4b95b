"""Which strands should run, and whether the run is over: pure functions of what is known.

The clock decides when an exact solver starts, but nothing that one finds reaches the search.
"""

import dataclasses
import math

from mpma_jax.engine.state import Limits
from mpma_jax.problem.reduction import Reduction
from mpma_jax.run.known import MOST_REMEMBERED, Known, Task
from mpma_jax.run.options import Options

SEARCH, SEARCH_AGAIN = Task("search"), Task("reseeded_search")
LP, EXPLAINER = Task("lp"), Task("explainer")
# The opening is counted in tries for each open cell and in conflicts, so no clock changes it.
SHORT_WALK, TURN, LONG_WALK = Task("walk", 10), Task("sat", 8000), Task("walk", 100)
COUNT = Task("sat", math.inf)
PROOF = Task("branch_and_bound")

_SMALL_ORDER, _SMALL_CANDIDATES, TIGHT_CANDIDATES, _COUNTABLE_CANDIDATES = 12, 500, 2000, 50_000
_FORCING_CHOICES = 4.5
# Above this the LP would take a core for minutes, and such loose instances get completed anyway.
_LP_CANDIDATES = 40_000
_LP_CANDIDATES_IF_NO_GAP = 15_000  # Where counting finds no shortfall, the LP rarely does.
_LP_DELAY_SECONDS = 3.0  # an easy instance is done by then
_SMALL_PROBLEM_SECONDS, _COUNTING_SECONDS = 5.0, 1.0  # that the tree and CaDiCaL have to themselves
_SILENT_SECONDS, _GLANCE_SECONDS = 1.5, 0.3
_SETTLING_SECONDS = 0.5  # how long the best must stand before a proof of it starts
_LINGERING_SECONDS = 30.0  # for the exact solvers, after a search that met its limit
_NEAR_GAP, _PRIORITY_SECONDS, _OWN_GENERATIONS = 3, 30.0, 8


def is_forcing(reduction: Reduction) -> bool:
    """Whether forced moves may leave so little that CaDiCaL should try first."""
    return reduction.num_candidates <= max(TIGHT_CANDIDATES, _FORCING_CHOICES * reduction.num_open)


@dataclasses.dataclass(frozen=True)
class Policy:
    """A view of one moment."""

    known: Known
    options: Options
    now: float
    is_interrupted: bool = False
    wants_extension: bool = True  # where there is no completion

    def stop_reason(self) -> str | None:
        known, options = self.known, self.options
        if options.coordinator and SEARCH not in known.running and SEARCH not in known.ended:
            return None  # A process that stayed away would keep the rest waiting.
        if self.is_interrupted:
            return "interrupted"
        if "search" in known.failures:
            return "failed"
        is_late = self.now >= options.seconds
        if self._explains() or (self._is_complete() and self._counting()):
            return "time_limit" if is_late else None
        if self._is_complete():
            return "complete"
        is_proving = known.filled >= known.claim.bound and options.proof is not None
        if known.filled >= known.claim.bound and (
            is_late or not (self._lp_is_left() or self._bounding())
        ):
            return "optimal"
        if options.target is not None and known.filled >= options.target and not is_proving:
            return "target" if known.filled < known.claim.bound else "optimal"
        if self._is_answered():
            return "answered"
        if self._opening() or not self._search_is_over():
            return "time_limit" if is_late else None
        if (limit := self.limits().reached(known.state)) is None:
            return "other_process" if SEARCH in known.ended and not self._is_settled() else None
        has_lingered = self.now > known.ended.get(SEARCH, 0) + _LINGERING_SECONDS
        is_over = is_late or not self.wanted() or (has_lingered and not options.prove)
        return limit if is_over else None

    def wanted(self) -> set[Task]:
        """The strands that should be running."""
        tasks = self._counting() | ({EXPLAINER} if self._explains() else set())
        if opening := self._opening():
            return tasks | {opening}
        if not (self._search_is_over() or self._search_waits()):
            tasks.add(SEARCH)
        return tasks | self._bounding()

    def search_rests(self) -> bool:
        """Whether a search on one or two cores should make room for a proof that is under way."""
        known, effort = self.known, self.known.effort
        if (
            effort.backend != "cpu"
            or effort.devices > 2
            or known.state.generation < _OWN_GENERATIONS
        ):
            return False
        if PROOF not in known.running:
            return False
        if known.claim.strand == PROOF.strand and self.now > 2 * known.improved_at:
            return True
        is_near = known.claim.bound - known.filled <= _NEAR_GAP
        return is_near and self.now < known.running[PROOF] + _PRIORITY_SECONDS

    def shown_bound(self) -> int:
        """Under `--proof`, what is taken on trust is not enough."""
        return (self.known.claim if self.options.proof is None else self.known.checkable).bound

    def limits(self) -> Limits:
        """The search's own. A later bound stops it from outside."""
        counts = self.options.target, self.options.generations, self.options.moves
        target, *rest = (math.inf if x is None else x for x in counts)
        return Limits(min(target, self.known.claims[0].bound), *rest)

    def goal(self) -> float:
        return min(self.known.claim.bound, self.limits().filled)

    def is_alone(self) -> bool:
        """Whether the exact solvers have the machine to themselves."""
        return self._search_is_over() or self._is_small_problems_time()

    def _is_settled(self) -> bool:
        return self.known.filled >= self.goal()

    def _is_complete(self) -> bool:
        return self.known.filled == self.known.instance.cells

    def _is_left(self, task: Task) -> bool:
        return task not in self.known.ended and task.strand not in self.known.failures

    def is_small(self) -> bool:
        """Whether branch and bound can be expected to settle it at once."""
        order, candidates = (
            max(self.known.reduction.fits.shape),
            self.known.reduction.num_candidates,
        )
        return order <= _SMALL_ORDER or candidates <= _SMALL_CANDIDATES

    def _is_tight(self) -> bool:
        return self.known.reduction.num_candidates <= TIGHT_CANDIDATES

    def _opening(self) -> Task | None:
        """One after another. Most small problems end here, and never wait for a compiler."""
        known, options = self.known, self.options
        if not options.highs or options.coordinator:
            return None
        counts, is_open = known.wanted_count > 0 and not known.has_all, not self._is_settled()
        suits_sat = is_forcing(known.reduction) and (
            self.is_small() or counts or options.preset == "fast"
        )
        steps = {
            SHORT_WALK: self.is_small() and is_open and not known.wanted_count,
            TURN: suits_sat and (is_open or counts) and known.claim.bound == known.instance.cells,
            LONG_WALK: self.is_small() and is_open,
        }
        return next((task for task, suits in steps.items() if suits and self._is_left(task)), None)

    def _search_is_over(self) -> bool:
        if self.options.coordinator:
            return SEARCH in self.known.ended
        is_spent = SEARCH not in self.known.running and self.limits().reached(self.known.state)
        return bool(is_spent) or SEARCH in self.known.ended or self._is_settled()

    def _is_small_problems_time(self) -> bool:
        return self.now < self.known.ended.get(LONG_WALK, -math.inf) + _SMALL_PROBLEM_SECONDS

    def _search_waits(self) -> bool:
        if SEARCH in self.known.running:
            return False
        counting_since = self.known.running.get(COUNT, self.now)
        if COUNT in self._counting() and self.now < counting_since + _COUNTING_SECONDS:
            return True
        return self._is_small_problems_time() and bool(self._bounding())

    def _lp_is_left(self) -> bool:
        """It also follows a refutation that has settled the matter, for the better proof."""
        known, options = self.known, self.options
        has_gap = known.claims[0].bound < known.instance.cells
        most = _LP_CANDIDATES if has_gap else _LP_CANDIDATES_IF_NO_GAP
        is_in_reach = options.prove or known.reduction.num_candidates <= most
        is_useful = known.filled < known.claim.bound or not known.claim.certificate
        return (
            options.highs and options.is_leader and is_in_reach and is_useful and self._is_left(LP)
        )

    def _bounding(self) -> set[Task]:
        known, options = self.known, self.options
        if self._lp_is_left():
            delay = 0 if options.prove else min(_LP_DELAY_SECONDS, options.seconds / 5)
            return {LP} if LP in known.running or self.is_alone() or self.now >= delay else set()
        is_enabled = options.highs and options.is_leader and (options.prove or self.is_small())
        if not (is_enabled and self._is_left(PROOF) and known.filled < self.shown_bound()):
            return set()
        # On a tight grid the first cells are proven before the search has found its best.
        is_eager = options.prove and self._is_tight()
        has_stood = known.state.has_begun and self.now >= known.improved_at + _SETTLING_SECONDS
        return (
            {PROOF} if PROOF in known.running or is_eager or has_stood or self.is_alone() else set()
        )

    def _counting(self) -> set[Task]:
        """CaDiCaL lists completions, and while it is silent, searches under new seeds help it."""
        known, tasks = self.known, set()
        if not known.wanted_count or known.has_all:
            return set()
        if self._opening() == TURN:
            return {TURN}
        is_in_reach = self.options.highs and known.reduction.num_candidates <= _COUNTABLE_CANDIDATES
        if is_in_reach and self._is_left(COUNT):
            tasks.add(COUNT)
        if (
            known.count == known.wanted_count
        ):  # CaDiCaL may be about to show that there is no other.
            has_glanced = known.from_sat > 0 and COUNT not in known.running
            return set() if has_glanced or self.now > known.counted_at + _GLANCE_SECONDS else tasks
        heard_at = max(known.sat_spoke_at, known.running.get(COUNT, self.now))
        is_needed = (
            not tasks or SEARCH_AGAIN in known.running or self.now > heard_at + _SILENT_SECONDS
        )
        may_help = self._is_complete() and known.from_sat < MOST_REMEMBERED
        return (
            tasks | {SEARCH_AGAIN}
            if is_needed and may_help and self._is_left(SEARCH_AGAIN)
            else tasks
        )

    def _explains(self) -> bool:
        is_asked = self.options.explain and self.options.is_leader
        return is_asked and not self._is_complete() and self._is_left(EXPLAINER)

    def _is_answered(self) -> bool:
        """Whether there is no completion to ask about, and no better square is sought."""
        known, options = self.known, self.options
        is_asked = known.wanted_count > 0 or (options.explain and options.is_leader)
        has_extension = known.state.generation > 0 or self.now > _SMALL_PROBLEM_SECONDS
        is_content = not self.wants_extension or (has_extension and not options.sets_limits)
        return is_asked and is_content and known.claim.bound < known.instance.cells

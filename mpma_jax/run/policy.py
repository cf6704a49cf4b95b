"""Decides which tasks should be running, and whether the run is over, without any side effect.

    Task              Starts when                                 Ends when
    SHORT_WALK        the problem is small                        its tries are spent
    SHORT_SAT         next, if forced moves may leave little      its conflicts are spent
    LONG_WALK         next, if the problem is small               its tries are spent
    FIRST_STAND_IN    the time limit is too short to start JAX,   it has one child from NumPy
                      or the search has waited 2 s for JAX
    SEARCH            that presolve is over; on a small problem,  a limit or the bound is reached
                      after the exact solvers have had their time
    STAND_IN          the search is still waiting for JAX, and    the search has its first block
                      the time limit is near
    LP                3 s have passed, or 0.2 s if counting       it has its bound
                      shows a hole; or the search is idle
    BRANCH_AND_BOUND  the LP is over, under --prove or if small   it meets the best square
    LISTING           --solutions wants more                      it has them, or there are no more
    RESEEDED_SEARCH   LISTING is silent or out of reach           there are enough, or none is new
    SAMPLER           --sample, once there is a completion        it has made its draws
    EXPLAINER         --explain, while there is no completion     its unsat core is minimal

The clock decides when an exact solver starts, but nothing that one finds reaches the search.
"""

import dataclasses
import enum
import math

from mpma_jax.engine.generations.state import Limits
from mpma_jax.problem import size
from mpma_jax.run.options import Options
from mpma_jax.run.search_status import WAITING_FOR_JAX
from mpma_jax.run.state import MOST_REMEMBERED, RunState, Task

# The presolve is counted in tries for each open cell and in conflicts, so no clock changes it.
SHORT_WALK = Task("walk", 10)
SHORT_SAT = Task("sat", 8000)
LONG_WALK = Task("walk", 100)
SEARCH = Task("search")
FIRST_STAND_IN = Task("stand_in", 1)
STAND_IN = Task("stand_in", 5)
LP = Task("lp")
BRANCH_AND_BOUND = Task("branch_and_bound")
LISTING = Task("sat", math.inf)
RESEEDED_SEARCH = Task("reseeded_search")
SAMPLER = Task("sampler")
EXPLAINER = Task("explainer")

_SMALL_PROBLEM_SECONDS = 5.0  # that the exact solvers have to themselves
_LISTING_SECONDS = 1.0  # that CaDiCaL has to itself, which spares most counts the compiler
_LP_DELAY_SECONDS = 3.0  # An easy instance is complete by then.
_LP_DELAY_SECONDS_WITH_HOLES = 0.2  # Here the bound is often what ends the run.
_STAND_IN_SECONDS = 2.0  # longer than a warm start, and enough for a few children in NumPy
_NEAR_LIMIT_SECONDS = 10.0  # Before that, more children from NumPy would only slow the compiler.
_JAX_START_SECONDS = 1.5  # Even from a warm cache, a new process has no child much sooner.
_WARM_START_SECONDS = 0.05  # A search that has its programs in memory starts within this.
_SETTLING_SECONDS = 0.5  # how long the best must stand before a proof of it starts
_LINGERING_SECONDS = 30.0  # for the exact solvers, after a search that met its limit
_SILENT_SECONDS = 1.5  # without a completion from CaDiCaL, before the search helps it
_LAST_COMPLETION_SECONDS = 0.3  # after the last completion wanted, to show that there is no other
_NEAR_GAP = 3  # cells; a proof that is so close may soon end the run
_PRIORITY_SECONDS = 30.0  # that such a proof gets
_OWN_GENERATIONS = 8  # before the search makes room, since its first gains are the largest
_FEW_CORES = 2


class StopReason(enum.StrEnum):
    """Why a run has ended. The values are those of the report's `stop_reason`."""

    COMPLETE = enum.auto()
    OPTIMAL = enum.auto()
    TARGET = enum.auto()
    ANSWERED = enum.auto()
    GENERATIONS = enum.auto()
    MOVES = enum.auto()
    TIME_LIMIT = enum.auto()
    INTERRUPTED = enum.auto()
    OTHER_PROCESS = enum.auto()
    FAILED = enum.auto()


@dataclasses.dataclass(frozen=True)
class Policy:
    """Decides which solvers should run, and whether to stop, from a run's state at one moment."""

    run_state: RunState
    options: Options
    now: float
    is_interrupted: bool = False
    wants_extension: bool = True  # where there is no completion

    # What should run.

    def wanted(self) -> set[Task]:
        """Returns the tasks that should be running now."""
        tasks = self._listing_tasks()
        if self._explains():
            tasks.add(EXPLAINER)
        if self._samples():
            tasks.add(SAMPLER)
        if presolve := self._presolve_task():
            return tasks | {presolve}
        if self._needs_a_stand_in_before_the_search():  # Alone, it has a core and the GIL.
            return tasks | {FIRST_STAND_IN}
        if not (self._search_is_over() or self._search_waits()):
            tasks |= {SEARCH} | self._stand_ins_beside_the_search()
        return tasks | self._bounding_tasks()

    def _is_left(self, task: Task) -> bool:
        """Returns whether a task has neither ended nor failed."""
        return task not in self.run_state.ended and task.solver not in self.run_state.failures

    # Whether the run is over.

    def stop_reason(self) -> StopReason | None:
        """Returns why the run should end now, or None if it should go on."""
        has_joined = SEARCH in self.run_state.running or SEARCH in self.run_state.ended
        if self.options.coordinator and not has_joined:
            return None  # A process that stayed away would keep the rest waiting.
        reason = self._broken_off()
        if not (reason or self._has_open_question()):
            reason = self._goal_met() or self._search_spent()
        return reason or (StopReason.TIME_LIMIT if self._is_late() else None)

    def _broken_off(self) -> StopReason | None:
        if self.is_interrupted:
            return StopReason.INTERRUPTED
        return StopReason.FAILED if self.run_state.fatal_failure else None

    def _goal_met(self) -> StopReason | None:
        run_state = self.run_state
        options = self.options
        if self._is_complete():
            return StopReason.COMPLETE
        has_target = options.target is not None and run_state.filled >= options.target
        if run_state.filled >= run_state.claim.bound:
            awaits_better_proof = self._lp_is_left() or self._bounding_tasks()
            if self._is_late() or not awaits_better_proof or (has_target and options.proof is None):
                return StopReason.OPTIMAL
        elif has_target:
            return StopReason.TARGET
        return StopReason.ANSWERED if self._is_answered() else None

    def _search_spent(self) -> StopReason | None:
        """Returns the limit that ended the search, once the exact solvers have had their time."""
        run_state = self.run_state
        if self._presolve_task() or not self._search_is_over():
            return None
        if (limit := self.limits().reached(run_state.search)) is None:
            is_left_alone = SEARCH in run_state.ended and not self._is_settled()
            return StopReason.OTHER_PROCESS if is_left_alone else None
        has_lingered = self.now > run_state.ended.get(SEARCH, 0) + _LINGERING_SECONDS
        if self._is_late() or not self.wanted() or (has_lingered and not self.options.prove):
            return StopReason.TARGET if limit == "filled" else StopReason(limit)
        return None

    def _is_late(self) -> bool:
        return self.now >= self.options.seconds

    # The goal.

    def limits(self) -> Limits:
        """Returns the limits that the search checks for itself.

        A later bound stops it from outside.
        """
        counts = self.options.target, self.options.generations, self.options.moves
        target, generations, moves = (math.inf if each is None else each for each in counts)
        return Limits(min(target, self.run_state.counted_bound), generations, moves)

    def goal(self) -> float:
        """Returns the score at which there is no reason to look for a better square."""
        return min(self.run_state.claim.bound, self.limits().filled)

    def _is_settled(self) -> bool:
        return self.run_state.filled >= self.goal()

    def _is_complete(self) -> bool:
        return self.run_state.filled == self.run_state.instance.cells

    # The presolve and the search.

    def _presolve_task(self) -> Task | None:
        """Returns the next of the short exact attempts that come before the search.

        Most small problems are settled by these, and so never wait for a compiler.
        """
        run_state = self.run_state
        options = self.options
        if not options.highs or options.coordinator:
            return None
        is_small = size.is_small(run_state.reduction)
        is_open = not self._is_settled()
        lists = run_state.wanted_count > 0 and not run_state.has_all
        may_be_completed = run_state.claim.bound == run_state.instance.cells
        suits_sat = size.is_forcing(run_state.reduction) and (
            is_small or lists or options.preset == "fast"
        )
        steps = {
            SHORT_WALK: is_small and is_open and not run_state.wanted_count,
            SHORT_SAT: suits_sat and (is_open or lists) and may_be_completed,
            LONG_WALK: is_small and is_open,
        }
        return next((task for task, suits in steps.items() if suits and self._is_left(task)), None)

    def _is_small_problems_time(self) -> bool:
        return self.now < self.run_state.ended.get(LONG_WALK, -math.inf) + _SMALL_PROBLEM_SECONDS

    def _search_waits(self) -> bool:
        if SEARCH in self.run_state.running:
            return False
        listing_since = self.run_state.running.get(LISTING, self.now)
        if LISTING in self._listing_tasks() and self.now < listing_since + _LISTING_SECONDS:
            return True
        return self._is_small_problems_time() and bool(self._bounding_tasks())

    def _search_is_over(self) -> bool:
        if SEARCH in self.run_state.ended:
            return True
        if self.options.coordinator:  # The processes must end their searches together.
            return False
        is_spent = SEARCH not in self.run_state.running and self.limits().reached(
            self.run_state.search
        )
        return bool(is_spent) or self._is_settled()

    def _may_use_a_stand_in(self) -> bool:
        """Returns whether squares from NumPy may stand in for the search's first children.

        They serve only the default search under a time limit, so that they never flatter another
        algorithm or setting.
        """
        run_state = self.run_state
        options = self.options
        is_default = options.preset == "fast" and options.given.keys() <= {"preset", "seed", "pop"}
        is_on_the_clock = options.count_compiling and math.isfinite(options.seconds)
        reduction = run_state.reduction
        suits = size.suits_numpy_beliefs(reduction) or size.suits_numpy_assignment(reduction)
        is_in_reach = suits and options.allows_stand_in and not options.coordinator
        return is_default and is_on_the_clock and is_in_reach and not run_state.search.has_begun

    def _needs_a_stand_in_before_the_search(self) -> bool:
        is_too_short = self.options.seconds <= _JAX_START_SECONDS and not self.run_state.had_jax
        is_wanted = is_too_short and self._is_left(FIRST_STAND_IN) and not self._search_is_over()
        return is_wanted and self._may_use_a_stand_in()

    def _stand_ins_beside_the_search(self) -> set[Task]:
        """Returns one quick child in case of Ctrl-C, or several if the time limit is near."""
        run_state = self.run_state
        if not self._may_use_a_stand_in():
            return set()
        if running := {FIRST_STAND_IN, STAND_IN} & run_state.running.keys():
            return running
        is_held_up = SEARCH in run_state.running and run_state.status.stage in WAITING_FOR_JAX
        waited = self.now - run_state.running[SEARCH] if is_held_up else 0
        left = self.options.seconds - self.now
        is_due = waited >= (_WARM_START_SECONDS if left <= _STAND_IN_SECONDS else _STAND_IN_SECONDS)
        task = STAND_IN if left <= _NEAR_LIMIT_SECONDS else FIRST_STAND_IN
        return {task} if is_due and self._is_left(task) else set()

    def search_is_idle(self) -> bool:
        """Returns whether the exact solvers have the machine to themselves."""
        return self._search_is_over() or self._is_small_problems_time()

    def search_rests(self) -> bool:
        """Returns whether a search on one or two cores should make room for a proof."""
        run_state = self.run_state
        status = self.run_state.status
        is_crowded = status.backend == "cpu" and status.devices <= _FEW_CORES
        if BRANCH_AND_BOUND not in run_state.running or not is_crowded:
            return False
        if run_state.search.generation < _OWN_GENERATIONS:
            return False
        if (
            run_state.claim.solver == BRANCH_AND_BOUND.solver
            and self.now > 2 * run_state.improved_at
        ):
            return True
        is_near = run_state.claim.bound - run_state.filled <= _NEAR_GAP
        return is_near and self.now < run_state.running[BRANCH_AND_BOUND] + _PRIORITY_SECONDS

    # Bounds.

    def shown_bound(self) -> int:
        """Returns the bound that counts as shown.

        Under `--proof`, it must be one that can be checked.
        """
        return (
            self.run_state.claim if self.options.proof is None else self.run_state.checkable
        ).bound

    def _may_bound(self, task: Task) -> bool:
        return self.options.highs and self.options.is_leader and self._is_left(task)

    def _has_holes(self) -> bool:
        """Returns whether counting alone shows that some cell must stay empty."""
        return self.run_state.counted_bound < self.run_state.instance.cells

    def _lp_is_left(self) -> bool:
        """Returns whether the LP should still be solved, for a lower bound or for a certificate."""
        run_state = self.run_state
        is_in_reach = self.options.prove or size.suits_the_lp(
            run_state.reduction, self._has_holes()
        )
        is_useful = run_state.filled < run_state.claim.bound or not run_state.claim.certificate
        return self._may_bound(LP) and is_in_reach and is_useful

    def _bounding_tasks(self) -> set[Task]:
        run_state = self.run_state
        options = self.options
        if self._lp_is_left():
            task = LP
            delay = _LP_DELAY_SECONDS_WITH_HOLES if self._has_holes() else _LP_DELAY_SECONDS
            is_due = options.prove or self.now >= min(delay, options.seconds / 5)
        elif self._may_branch():
            task = BRANCH_AND_BOUND
            # On a tight grid the first cells are proven before the search has found its best.
            is_eager = options.prove and size.is_tight(run_state.reduction)
            has_stood = (
                run_state.search.has_begun and self.now >= run_state.improved_at + _SETTLING_SECONDS
            )
            is_due = is_eager or has_stood
        else:
            return set()
        return {task} if is_due or task in run_state.running or self.search_is_idle() else set()

    def _may_branch(self) -> bool:
        is_asked = self.options.prove or size.is_small(self.run_state.reduction)
        has_gap = self.run_state.filled < self.shown_bound()
        return is_asked and has_gap and self._may_bound(BRANCH_AND_BOUND)

    # Questions: --solutions, --sample and --explain.

    def _listing_tasks(self) -> set[Task]:
        """Returns the tasks that list completions: CaDiCaL, and new searches if it is slow."""
        run_state = self.run_state
        tasks: set[Task] = set()
        if not run_state.wanted_count or run_state.has_all:
            return tasks
        if self._presolve_task() == SHORT_SAT:
            return {SHORT_SAT}
        if self.options.highs and size.is_listable(run_state.reduction) and self._is_left(LISTING):
            tasks.add(LISTING)
        if run_state.count == run_state.wanted_count:
            # CaDiCaL may be about to show that there is no other.
            has_glanced = run_state.from_sat > 0 and LISTING not in run_state.running
            return (
                set()
                if has_glanced or self.now > run_state.counted_at + _LAST_COMPLETION_SECONDS
                else tasks
            )
        heard_at = max(run_state.sat_spoke_at, run_state.running.get(LISTING, self.now))
        is_silent = not tasks or self.now > heard_at + _SILENT_SECONDS
        may_help = self._is_complete() and run_state.from_sat < MOST_REMEMBERED
        is_needed = is_silent or RESEEDED_SEARCH in run_state.running
        if is_needed and may_help and self._is_left(RESEEDED_SEARCH):
            tasks.add(RESEEDED_SEARCH)
        return tasks

    def _explains(self) -> bool:
        is_asked = self.options.explain and self.options.is_leader
        return is_asked and not self._is_complete() and self._is_left(EXPLAINER)

    def _samples(self) -> bool:
        is_short = self.run_state.draws < (self.options.sample or 0)
        return is_short and self._is_complete() and self._is_left(SAMPLER)

    def _has_open_question(self) -> bool:
        if self._is_complete():
            return bool(self._listing_tasks()) or self._samples()
        return self._explains()

    def _is_answered(self) -> bool:
        """Returns whether there is no completion to ask about, and no better square is sought."""
        run_state = self.run_state
        options = self.options
        wants_completions = run_state.wanted_count > 0 or options.sample is not None
        is_asked = wants_completions or (options.explain and options.is_leader)
        has_extension = run_state.search.generation > 0 or self.now > _SMALL_PROBLEM_SECONDS
        is_content = not self.wants_extension or (has_extension and not options.sets_limits)
        return is_asked and is_content and run_state.claim.bound < run_state.instance.cells

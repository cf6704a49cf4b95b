"""One run from start to finish: it watches the search and the prover, and decides when to stop."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from mpma_jax.engine.state import Limits, SearchState
from mpma_jax.errors import InputError
from mpma_jax.exact.warm_start import climb
from mpma_jax.keywords import Path
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.legality import require_legal
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run import checkpoint
from mpma_jax.run.incumbent import Incumbent
from mpma_jax.run.lock import locked
from mpma_jax.run.options import Options
from mpma_jax.run.outputs import Outputs
from mpma_jax.run.prover import Prover, is_small
from mpma_jax.run.questions import Questions
from mpma_jax.run.report import build_report
from mpma_jax.run.result import Progress, Result
from mpma_jax.run.search_thread import SearchThread
from mpma_jax.run.start import find_start

_TICK_SECONDS = 0.1
_CUT_SHORT = ("time_limit", "interrupted", "other_process", "failed")
_SMALL_PROBLEM_SECONDS = 5.0  # HiGHS has this long alone; then the search joins in
_COUNTING_SECONDS = 1.0  # likewise CaDiCaL, under --solutions
_FIRST_TRIES, _LATER_TRIES = 10, 100  # of the warm start, for each open cell
_OWN_GENERATIONS = 8  # before the search makes room for a proof
_LP_WAIT_SECONDS = 30.0  # for a search that ends before the LP, with no time limit
# Processes must stop together, so a cluster waits for a whole chunk.
_PATIENCE_SECONDS, _CLUSTER_PATIENCE_SECONDS = 0.3, 30.0


class SearchFailed(RuntimeError):
    """The search broke off, as when a peer dies. `result` is the best square until then."""

    def __init__(self, result: Result, cause: str = "") -> None:
        reason = f" ({cause})" if cause else ""
        super().__init__(
            f"the search failed{reason}; the best square so far is in this error's `result`"
        )
        self.result, self._cause = result, cause

    def __reduce__(self) -> tuple:  # So that it can leave a worker process.
        return type(self), (self.result, self._cause)


class Supervisor:
    """Construction raises any input error, before JAX is so much as imported."""

    def __init__(
        self,
        instance: Instance,
        options: Options,
        *,
        started: float,
        progress: Callable[[Progress], object],
        say: Callable[[str], None],
        warn: Callable[[str], None],
    ) -> None:
        """`started` is the `time.monotonic` from which the time limit counts."""
        self.instance, self._options, self._started = instance, options, started
        self._progress, self._say, self._warn = progress, say, warn
        self._wake = threading.Event()
        self.signal: int | None = None
        self.wants_extension = True  # where there is no completion
        self.on_completions: Callable[[np.ndarray], object] = lambda grids: None
        self.outputs = Outputs(instance, options, warn)

        self._reduction = reduce_instance(instance)
        with contextlib.ExitStack() as held:
            if options.checkpoint is not None and options.is_leader:
                held.enter_context(locked(options.checkpoint))
            self._set_up()
            self._held = held.pop_all()

    def _set_up(self) -> None:
        options, reduction, wake = self._options, self._reduction, self._wake.set
        start = find_start(reduction, options, self._say)
        self._earlier_seconds, self._announced_pop = start.seconds, start.state.settings.pop
        self._prover = Prover(reduction, options, wake)
        self._questions = Questions(reduction, options, self._prover, self._deliver, wake)
        goal = min(self._prover.bound, math.inf if options.target is None else options.target)
        counts = (math.inf if x is None else x for x in (options.generations, options.moves))
        self._search = SearchThread(
            reduction,
            options,
            start.state,
            Limits(goal, *counts),
            start.initial,
            self._total_seconds,
            wake,
        )
        self._best = Incumbent(reduction, start.state)
        for square in start.squares:
            self._offer(square, "start")

    def _deliver(self, grids: np.ndarray) -> None:
        self.outputs.add_completions(grids)
        self.on_completions(grids)

    def _seconds(self) -> float:
        return time.monotonic() - self._started

    def _total_seconds(self) -> float:
        return self._earlier_seconds + self._seconds()

    def _offer(self, square: np.ndarray | None, source: str) -> None:
        if square is not None:
            self._best.offer(square, source, self._search.state, self._total_seconds())

    def _save(self, path: Path) -> None:
        saved = checkpoint.Checkpoint(self._search.state, self._best.square, self._total_seconds())
        checkpoint.save(path, saved, self._reduction)

    @property
    def _is_collecting(self) -> bool:
        """Whether there is a completion, and more are wanted."""
        is_complete = self._best.filled == self._reduction.instance.cells
        return self._questions.counts and is_complete and not self._questions.collector.is_done

    def _stop_reason(self) -> str | None:
        """The reasons that end a run whatever the search is doing."""
        options, filled = self._options, self._best.filled
        questions, is_complete = self._questions, filled == self._reduction.instance.cells
        is_asking = self._is_collecting or (questions.is_explaining and not is_complete)
        has_extension = self._search.state.generation or self._seconds() > _SMALL_PROBLEM_SECONDS
        is_content = not self.wants_extension or (has_extension and not options.sets_limits)
        reasons = {
            "interrupted": self.signal is not None,
            "complete": is_complete and not is_asking,
            "optimal": filled >= self._prover.bound and not is_asking,
            "target": options.target is not None and filled >= options.target and not is_asking,
            "answered": questions.is_answered_without_completion and is_content,
            "time_limit": self._seconds() >= options.seconds,
        }
        return next((name for name, holds in reasons.items() if holds), None)

    def _follow(self, state: SearchState) -> None:
        self._best.follow(state, self._search.glimpse)
        while self._search.warnings:
            self._warn(self._search.warnings.pop(0))

    def _tick(self, hurry: bool) -> None:
        search, seconds = self._search, self._seconds()
        state, limits = search.state, search.limits
        self._follow(state)
        self._questions.exchange(self._best.square)
        self._offer(self._questions.collector.first, "highs")
        if self._stop_reason() is None:
            self._prover.take_findings()
            self._offer(self._prover.square, "highs")
            quiet = (self._total_seconds() - self._best.history[-1].seconds) * state.has_begun
            self._prover.start_due_job(self._best.filled, seconds, quiet, hurry)
            search.makes_room = self._prover.needs_a_core and state.generation >= _OWN_GENERATIONS
            if self._is_collecting:
                self._questions.collector.keep_searching(search)
        self.outputs.refresh(self._best.latest, seconds, self._save)
        found = self._questions.collector.count
        used = zip(
            (seconds, state.generation, state.moves),
            (self._options.seconds, limits.generations, limits.moves),
            strict=True,
        )
        self._progress(
            Progress(
                filled=int(np.count_nonzero(self._best.latest)),
                upper_bound=self._prover.bound,
                cells=self._reduction.instance.cells,
                generations=state.generation,
                moves=state.moves,
                seconds=seconds,
                stage=f"{found} completions" if found else "proving" if hurry else search.stage,
                fraction=max(spent / limit if spent < limit else 1.0 for spent, limit in used),
            )
        )

    def _watch(self, until: Callable[[], bool], hurry: bool = False) -> None:
        while True:
            self._wake.clear()
            done = until()  # Asked first, so that the tick sees whatever made it true.
            self._tick(hurry)
            if done or self._stop_reason():
                return
            self._wake.wait(min(_TICK_SECONDS, max(0, self._options.seconds - self._seconds())))

    def _watch_while(self, busy: Callable[[], object], seconds: float, hurry: bool = False) -> None:
        deadline = self._seconds() + seconds
        self._watch(lambda: not busy() or self._is_settled or self._seconds() > deadline, hurry)

    @property
    def _is_settled(self) -> bool:
        """Whether nothing is to be gained from a better square."""
        return self._best.filled >= min(self._prover.bound, self._search.limits.filled)

    def _climb(self, tries_per_cell: int) -> None:
        if not (self._is_settled or self._stop_reason()):
            goal = min(self._prover.bound, self._search.limits.filled)
            tries, seed = tries_per_cell * self._reduction.num_open, self._options.seed
            self._offer(climb(self._prover.cover, self._best.square, goal, tries, seed), "highs")

    def _try_without_jax(self) -> None:
        """Most small problems end here, and so never wait for a compiler."""
        prover, collector = self._prover, self._questions.collector
        if small := is_small(self._reduction):
            self._climb(_FIRST_TRIES)
        if collector.has_sat:
            self._watch_while(lambda: collector.has_sat, _COUNTING_SECONDS)
        elif not (self._is_settled or self._stop_reason()):
            prover.start_first_turn()
            self._watch_while(lambda: prover.job == "sat", math.inf)
        if small:
            self._climb(_LATER_TRIES)
            self._watch_while(lambda: prover.is_busy, _SMALL_PROBLEM_SECONDS, hurry=True)

    def _drive(self) -> str:
        """Runs until there is a reason to stop, and returns it."""
        options, search, collector = self._options, self._search, self._questions.collector
        in_cluster = options.coordinator is not None
        self._questions.start(self._best.square)
        if options.highs and not in_cluster:
            self._try_without_jax()
        # A process that stayed away would keep the rest of a cluster waiting.
        if in_cluster or not (
            self._is_settled or self._stop_reason() or search.limits.reached(search.state)
        ):
            search.start()
            self._watch(lambda: search.devices is not None or search.finished)
            if search.devices:
                pop = search.state.settings.pop
                resized = f"; population {pop}, to suit it" * (pop != self._announced_pop)
                self._say(f"backend: {search.devices.describe()}{resized}")
            self._watch_while(lambda: not search.finished, math.inf)
            search.stopping |= not in_cluster
        if search.error:
            return "failed"
        self._watch(lambda: not (self._is_collecting or self._questions.is_explaining), hurry=True)
        if reason := self._stop_reason():
            return reason
        if not (limit := search.limits.reached(search.state)):
            return "other_process"
        wait = math.inf if options.prove else _LP_WAIT_SECONDS
        self._watch_while(lambda: self._prover.is_busy or collector.has_sat, wait, hurry=True)
        self._watch(lambda: not self._is_collecting)
        reason = self._stop_reason()
        return reason if reason and reason != "time_limit" else limit

    @contextlib.contextmanager
    def catching(self, *signals: signal.Signals) -> Iterator[None]:
        """Makes signals end the run in good order. Only the main thread can."""

        def handle(number: int, _: object) -> None:
            self.signal = self.signal or number

        is_main = threading.current_thread() is threading.main_thread()
        earlier = {number: signal.signal(number, handle) for number in signals if is_main}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)

    def run(self) -> Result:
        """Solves, and writes every output even if the search or the callback fails."""
        with self._held:
            return self._run()

    def _run(self) -> Result:
        search, reason = self._search, "failed"
        try:
            reason = self._drive()
        finally:
            self._questions.close()
            self._prover.close()
            # Only Ctrl-C may leave peers that have yet to connect.
            has_peers = self._options.coordinator and (search.devices or not self.signal)
            search.stop(_CLUSTER_PATIENCE_SECONDS if has_peers else _PATIENCE_SECONDS)
            if isinstance(search.error, InputError):
                raise search.error
            result = self._finish(reason)
        if search.error and reason == "failed":
            raise SearchFailed(result, str(search.error).partition("\n")[0]) from search.error
        return result

    def _finish(self, reason: str) -> Result:
        state, instance = self._search.state, self._reduction.instance
        self._follow(state)
        if reason in _CUT_SHORT:
            self._offer(self._best.latest, "interim")
        require_legal(instance, self._best.square)
        if (
            self._questions.counts
            and not self._questions.collector.count
            and self._best.square.all()
        ):
            self._questions.collector.offer(self._best.square[None])
        if self._prover.failed or self._questions.failed:
            self._warn("an exact solver failed, so less may be proven than could be")
        if reason == "time_limit":  # The last block may have got there.
            reason = self._stop_reason() or reason
        report = build_report(
            self._search,
            state,
            self._prover,
            self._best,
            self._questions.answers(),
            stop_reason=reason,
            seconds=self._total_seconds(),
        )
        result = Result(instance, self._best.square, report, self._options.keep_labels)
        self.outputs.finish(result, self._save)
        return result

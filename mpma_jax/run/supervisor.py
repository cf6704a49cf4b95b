"""One run from start to finish: it watches the search and the prover, and decides when to stop."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from mpma_jax.engine import machine
from mpma_jax.engine.layout import Backend, Layout
from mpma_jax.engine.state import Limits, SearchState
from mpma_jax.errors import InputError
from mpma_jax.exact.warm_start import climb
from mpma_jax.formats.reading.solutions import read_solution
from mpma_jax.keywords import Path
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.legality import require_legal
from mpma_jax.problem.reduction import fill_greedily, reduce_instance
from mpma_jax.run import checkpoint
from mpma_jax.run.incumbent import Incumbent
from mpma_jax.run.lock import locked
from mpma_jax.run.options import Options
from mpma_jax.run.outputs import Outputs
from mpma_jax.run.presets import describe_settings, resolve
from mpma_jax.run.prover import Prover, is_small
from mpma_jax.run.report import build_report
from mpma_jax.run.result import Progress, Result
from mpma_jax.run.search_thread import SearchThread

_TICK_SECONDS = 0.1
_CUT_SHORT = ("time_limit", "interrupted", "other_process", "failed")
_SMALL_PROBLEM_SECONDS = 5.0  # HiGHS has this long alone; then the search joins in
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
        self._options, self._started = options, started
        self._progress, self._say, self._warn = progress, say, warn
        self._wake = threading.Event()
        self.signal: int | None = None
        self.outputs = Outputs(instance, options, warn)

        self._reduction = reduce_instance(instance)
        with contextlib.ExitStack() as held:
            if options.checkpoint is not None and options.is_leader:
                held.enter_context(locked(options.checkpoint))
            self._set_up()
            self._held = held.pop_all()

    def _set_up(self) -> None:
        options, reduction, instance = self._options, self._reduction, self._reduction.instance
        if options.target is not None and options.target > instance.cells:
            raise InputError(f"--target={options.target}: the grid has only {instance.cells} cells")
        initial = None if options.initial is None else self._read_initial()
        saved = None
        if options.checkpoint is not None and options.is_leader:
            saved = checkpoint.load(options.checkpoint, reduction, options)
        # The backend is a guess until JAX has started; the search thread then thinks again.
        backend = Backend(options.devices or machine.usable_cores())
        settings = saved.state.settings if saved else resolve(options, reduction, backend)
        self._layout = layout = Layout.of(settings, reduction, backend)
        if not Layout.of(settings, reduction, Backend()).fits(room := machine.usable_memory()):
            layout.require_memory(room)
        self._say(describe_settings(settings))

        self._earlier_seconds = saved.seconds if saved else 0.0
        self._prover = Prover(reduction, options, self._wake.set)
        state = self._first_state(saved, initial)
        goal = min(self._prover.bound, math.inf if options.target is None else options.target)
        counts = (
            math.inf if limit is None else limit for limit in (options.generations, options.moves)
        )
        self._search = SearchThread(
            reduction,
            options,
            state,
            Limits(goal, *counts),
            initial=None if initial is None else layout.pad(reduction.to_colours(initial)),
            clock=self._total_seconds,
            wake=self._wake.set,
        )
        self._best = Incumbent(reduction, state)
        self._offer(saved.square if saved else None, "start")
        self._offer(initial, "start")

    def _read_initial(self) -> np.ndarray:
        instance = self._reduction.instance
        solution = read_solution(self._options.initial, instance)
        if solution.faults:
            raise InputError(
                f"{solution.source}: does not extend {instance.source}: {solution.faults[0]}"
            )
        for note in solution.notes:
            self._say(f"note: {solution.source}: {note}")
        return solution.grid

    def _first_state(
        self, saved: checkpoint.Checkpoint | None, initial: np.ndarray | None
    ) -> SearchState:
        if saved:
            self._say(
                f"resuming {self._options.checkpoint} after {saved.state.generation} generations"
            )
            return saved.state
        reduction = self._reduction
        # The initial square comes first, so that it wins a tie.
        known = [square for square in (initial, fill_greedily(reduction)) if square is not None]
        best = reduction.to_colours(max(known, key=np.count_nonzero))
        return SearchState.start(self._layout, best, reduction.instance.given)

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

    def _stop_reason(self) -> str | None:
        """The reasons that end a run whatever the search is doing."""
        options, filled = self._options, self._best.filled
        reasons = {
            "interrupted": self.signal is not None,
            "complete": filled == self._reduction.instance.cells,
            "optimal": filled >= self._prover.bound,
            "target": options.target is not None and filled >= options.target,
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
        if self._stop_reason() is None:
            quiet = (self._total_seconds() - self._best.history[-1].seconds) * state.has_begun
            self._prover.update(self._best.square, seconds, quiet, hurry)
            self._offer(self._prover.square, "highs")
        self.outputs.refresh(self._best.latest, seconds, self._save)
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
                stage="proving" if hurry else search.stage,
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

    def _watch_prover(self, seconds: float) -> None:
        deadline = self._seconds() + seconds
        self._watch(lambda: not self._prover.is_busy or self._seconds() > deadline, hurry=True)

    def _drive(self) -> str:
        """Runs until there is a reason to stop, and returns it."""
        options, search = self._options, self._search
        in_cluster = options.coordinator is not None
        if options.highs and is_small(self._reduction) and not (in_cluster or self._stop_reason()):
            self._offer(climb(self._reduction, int(search.limits.filled), options.seed), "highs")
            self._watch_prover(_SMALL_PROBLEM_SECONDS)
        # A process that stayed away would keep the rest of a cluster waiting.
        if in_cluster or not (self._stop_reason() or search.limits.reached(search.state)):
            search.start()
            self._watch(lambda: search.devices is not None or search.finished)
            if search.devices:
                pop = search.state.settings.pop
                resized = f"; population {pop}, to suit it" * (pop != self._layout.settings.pop)
                self._say(f"backend: {search.devices.describe()}{resized}")
            self._watch(lambda: search.finished)
        if search.error:
            return "failed"
        if reason := self._stop_reason():
            return reason
        if not (limit := search.limits.reached(search.state)):
            return "other_process"
        self._watch_prover(math.inf if options.prove else _LP_WAIT_SECONDS)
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
        if self._prover.failed:
            self._warn("HiGHS failed, so the bound may be weaker than it could be")
        if reason == "time_limit":  # The last block may have got there.
            reason = self._stop_reason() or reason
        report = build_report(
            self._search,
            state,
            self._prover,
            self._best,
            stop_reason=reason,
            seconds=self._total_seconds(),
        )
        result = Result(instance, self._best.square, report, self._options.keep_labels)
        self.outputs.finish(result, self._save)
        return result

"""Drives one run from its start to its report.

The driver passes the solvers' messages to the `RunState`, asks the `Policy` what should be running,
starts and stops jobs accordingly, and keeps the output files up to date.
"""

import contextlib
import dataclasses
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.messages import Ended, Failure, Interim
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.legality import require_legal
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run import checkpoint, flag_warnings, jobs, leftover_work
from mpma_jax.run.executors import Executor
from mpma_jax.run.operator_loading import with_operators_loaded
from mpma_jax.run.options import Options
from mpma_jax.run.outputs import Outputs, missing_draws
from mpma_jax.run.pace import warning_of_pace
from mpma_jax.run.policy import SAMPLER, SEARCH, Policy, StopReason
from mpma_jax.run.report import build_report, progress_of
from mpma_jax.run.result import Progress, Result, SearchFailed
from mpma_jax.run.search_status import COMPILING, TRIAL, WAITING_FOR_JAX
from mpma_jax.run.start import find_start
from mpma_jax.run.state import Listener, RunState, Task
from mpma_jax.run.worker_resources import NeedsAllCores, WorkerResources
from mpma_jax.system import machine
from mpma_jax.system.files import Path
from mpma_jax.system.signals import Interrupt

_TICK_SECONDS = 0.1
_CUT_SHORT = (
    StopReason.TIME_LIMIT,
    StopReason.INTERRUPTED,
    StopReason.OTHER_PROCESS,
    StopReason.FAILED,
)
# How long a solver that has been stopped is waited for.
_PATIENCE_SECONDS = 0.1
_SEARCH_PATIENCE_SECONDS = 0.3  # Its last block may hold a better square.
_CLUSTER_PATIENCE_SECONDS = 30.0  # Processes must stop together, after a whole chunk.


class Run:
    """One run on one instance. Its constructor raises any input error before JAX is imported."""

    def __init__(
        self,
        instance: Instance,
        options: Options,
        started: float,
        listener: Listener,
        as_line: bool = False,
        resources: WorkerResources | None = None,
    ) -> None:
        """Prepares the run. `started` is the `time.monotonic` from which the time limit counts."""
        options = with_operators_loaded(options)
        self._resources = resources
        self.instance = instance
        self.outputs = Outputs(instance, options, listener.warn, as_line)
        self._started = started
        self._listener = listener
        self._reduction = reduce_instance(instance)
        self._wake = threading.Event()
        self._executors: dict[Task, Executor] = {}
        with contextlib.ExitStack() as held:
            if options.checkpoint is not None and options.is_leader:
                held.enter_context(checkpoint.locked(options.checkpoint))
            self._start = find_start(
                self._reduction, options, listener.say, resources and resources.cpu_devices
            )
            settings = self._start.state.settings
            # Only its trace has shown whether a user's local search counts moves toward a limit.
            traced: dict[str, Any] = settings.user_operators
            self._options = dataclasses.replace(options, **traced) if traced else options
            for warning in (
                *self._start.warnings,
                *flag_warnings.warnings_at_start(options, settings),
            ):
                listener.warn(warning)
            self._held = held.pop_all()
        self._has_warned_of_pace = False
        self._looked_at = time.monotonic()
        if not options.count_compiling:  # A user's operators have just been traced.
            self._started = self._looked_at

    def solve(
        self,
        interrupt: Interrupt,
        progress: Callable[[Progress], object] | None = None,
        deliver: Callable[[np.ndarray], object] = lambda completions: None,
        wants_extension: bool = True,
        interim: np.ndarray | None = None,
    ) -> Result:
        """Makes the run, and writes every output even if the search or a callback fails.

        `interim` is the square of an earlier attempt. It counts only if the run is cut short.
        """

        def deliver_to_all(grids: np.ndarray) -> None:
            self.outputs.add_completions(grids)
            deliver(grids)

        self._interrupt = interrupt
        self._wants_extension = wants_extension
        with self._held:
            listener = self._listener._replace(deliver=deliver_to_all)
            self._run_state = RunState(
                self._reduction, self._start, self._options.solutions, listener
            )
            if interim is not None:
                self._run_state.take(SEARCH, Interim(interim), self._now())
            try:
                self._wait_for_the_cores()
                reason = self._drive(progress)
            except NeedsAllCores:  # It starts again elsewhere, so there is nothing to write.
                self._stop_all()
                raise
            except BaseException:  # such as one from the caller's `progress`
                self._stop_all()
                self._finish(StopReason.FAILED)
                raise
            self._stop_all()
            return self._conclude(reason)

    def _wait_for_the_cores(self) -> None:
        """Waits for any work that an earlier run has left, and then starts the clock anew."""
        if not leftover_work.oldest():
            return
        cause = leftover_work.wait_before_a_run(
            self._listener.warn_at_once or self._listener.warn,
            lambda: self._interrupt.signal is not None,
        )
        self._started = self._looked_at = time.monotonic()
        if cause:
            self._run_state.take(SEARCH, Failure(cause), self._now())

    def _conclude(self, reason: StopReason) -> Result:
        failure = self._run_state.fatal_failure
        if failure and isinstance(failure.error, InputError):
            raise failure.error
        if reason is StopReason.TIME_LIMIT and not failure:
            reason = self._policy().stop_reason() or reason  # The last block may have got there.
        result = self._finish(reason)
        if failure and reason is StopReason.FAILED:
            raise SearchFailed(result, failure.cause) from failure.error
        return result

    def _drive(self, progress: Callable[[Progress], object] | None) -> StopReason:
        """Runs until there is a reason to stop.

        Raises:
            NeedsAllCores: In a batch's worker, the run has outgrown its resources.
        """
        run_state = self._run_state
        shown = None
        while True:
            self._wake.clear()
            self._hold_clock_for_jax()
            for task, executor in self._executors.items():
                for message in executor.take():
                    run_state.take(task, message, self._now())
            policy = self._policy()
            reason = policy.stop_reason()
            if not reason:
                self._check_pace(policy.now)
            self.outputs.refresh(run_state.interim, policy.now, self._save)
            is_compiling = run_state.status.stage == COMPILING
            tick = policy.now // _TICK_SECONDS
            news = run_state.filled, run_state.claim.bound, is_compiling, tick, reason
            if progress and news != shown:
                shown = news
                progress(progress_of(policy))
            if reason and reason is not StopReason.TIME_LIMIT:
                return reason
            wanted = policy.wanted()
            if self._resources and not self._resources.suffices(policy, wanted):
                raise NeedsAllCores(run_state.interim)
            if reason:
                return reason
            for task in self._executors.keys() - wanted:
                self._stop(task)
            for task in wanted - self._executors.keys():
                self._begin(task, policy)
            if SEARCH in self._executors:
                self._executors[SEARCH].is_throttled = policy.search_rests()
            seconds_left = self._options.seconds - self._now()
            self._wake.wait(min(_TICK_SECONDS, max(seconds_left, 0)))

    def _hold_clock_for_jax(self) -> None:
        """Takes the last wait off the clock, if JAX caused it and `--nocount_compiling` is set."""
        waited = time.monotonic() - self._looked_at
        self._looked_at += waited
        is_held_up = self._run_state.status.stage in WAITING_FOR_JAX
        if is_held_up and SEARCH in self._run_state.running and not self._options.count_compiling:
            self._started += waited

    def _check_pace(self, now: float) -> None:
        run_state = self._run_state
        if self._has_warned_of_pace or run_state.status.stage in WAITING_FOR_JAX:
            return
        if warning := warning_of_pace(
            run_state.search, now, self._options.seconds, run_state.status.devices
        ):
            self._has_warned_of_pace = True
            self._listener.warn(warning)

    def _begin(self, task: Task, policy: Policy) -> None:
        if task in (SEARCH, SAMPLER) and (warning := machine.warning_of_address_space()):
            self._listener.warn(warning)
        self._run_state.began(task, policy.now)
        self._executors[task] = jobs.start_job(
            task,
            policy,
            self._start.initial,
            self._total_seconds,
            self._wake.set,
            self._is_over,
            self._resources,
        )

    def _stop_all(self) -> None:
        """Stops every job. The search comes last, since it is waited for longest."""
        for task in sorted(self._executors, key=lambda each: each == SEARCH):
            self._stop(task)

    def _stop(self, task: Task) -> None:
        executor = self._executors.pop(task)
        if task == SEARCH:
            # Only Ctrl-C may leave peers that have yet to connect.
            may_leave = self._interrupt.signal and not self._run_state.status.devices
            has_peers = self._options.coordinator and not may_leave
            is_searching = self._run_state.status.stage not in WAITING_FOR_JAX
            patience = _SEARCH_PATIENCE_SECONDS if is_searching else 0
            executor.stop(_CLUSTER_PATIENCE_SECONDS if has_peers else patience)
            for message in executor.take():
                if not isinstance(message, Ended):  # It may be wanted again.
                    self._run_state.take(task, message, self._now())
        else:
            executor.stop(_PATIENCE_SECONDS)
        is_compiling = task == SEARCH and self._run_state.status.stage in WAITING_FOR_JAX
        kind = leftover_work.COMPILING if is_compiling else leftover_work.COMPUTING
        leftover_work.add(kind, executor.is_running)
        self._run_state.stopped(task)

    def _policy(self) -> Policy:
        is_interrupted = self._interrupt.signal is not None
        return Policy(
            self._run_state, self._options, self._now(), is_interrupted, self._wants_extension
        )

    def _is_over(self) -> bool:
        return self._interrupt.signal is not None or self._now() >= self._options.seconds

    def _now(self) -> float:
        return time.monotonic() - self._started

    def _total_seconds(self) -> float:
        return self._start.seconds + self._now()

    def _save(self, path: Path) -> None:
        run_state = self._run_state
        saved = checkpoint.Checkpoint(
            run_state.search, run_state.square_to_resume_from, self._total_seconds()
        )
        checkpoint.save(path, saved, self._reduction)

    def _write_proof(self, path: Path) -> None:
        """Writes the certificate as a proof, unless branch and bound has written a better one."""
        from mpma_jax.proof.vipr import write_certificate

        if certificate := self._run_state.checkable.certificate:
            write_certificate(path, self._reduction, certificate)

    def _finish(self, reason: StopReason) -> Result:
        run_state = self._run_state
        options = self._options
        if reason in _CUT_SHORT:
            run_state.cut_short(self._now())
        elif warning := flag_warnings.warning_at_end(options, run_state):
            self._listener.warn(warning)
        require_legal(self.instance, run_state.square)
        if reason is StopReason.TIME_LIMIT and run_state.status.stage == TRIAL:
            self._listener.warn(
                "the time ran out before the search began, because this JAX is being tried first; "
                "the trial goes on in the background, so run again in a minute"
            )
        report = build_report(run_state, options, reason.value, self._total_seconds())
        cause = missing_draws(report)
        if cause and options.output is not None:
            self._listener.warn(f"--output={options.output}: not written, because {cause}")
        elif cause and run_state.square.all():
            self._listener.warn(f"{cause}, so the square that it has is not random")
        result = Result(self.instance, run_state.square, report, options.keep_labels)
        self.outputs.finish(result, self._save, self._write_proof)
        return result

"""Maps each task to its job, and to the executor that runs it.

A job that pauses often runs in this process. One that cannot be interrupted runs in a subprocess.
"""

import dataclasses
import os
from collections.abc import Callable

import numpy as np

from mpma_jax.problem import size
from mpma_jax.problem.labels import NO_LABELS
from mpma_jax.run.executors import Executor, InlineExecutor, Job, ThreadExecutor
from mpma_jax.run.policy import FIRST_STAND_IN, SEARCH, SHORT_SAT, Policy
from mpma_jax.run.process_executor import ProcessExecutor
from mpma_jax.run.state import Task
from mpma_jax.run.worker_resources import WorkerResources

# For more, a subprocess lists them while this process checks and writes.
_SHORT_SAT_COMPLETIONS = 32


def start_job(
    task: Task,
    policy: Policy,
    initial: np.ndarray | None,
    clock: Callable[[], float],
    wake: Callable[[], None],
    is_over: Callable[[], bool],
    resources: WorkerResources | None,
) -> Executor:
    """Starts the job of a task, and returns its executor."""
    run_state = policy.run_state
    options = policy.options
    reduction = run_state.reduction
    count = run_state.wanted_count

    sized_for = None
    if resources:
        options = dataclasses.replace(options, devices=1)
        sized_for = resources.cpu_devices

    def here(function: str, *arguments: object) -> Executor:
        job = Job(f"mpma_jax.{function}", (reduction, *arguments))
        if task.solver in ("search", "reseeded_search", "sampler"):
            return ThreadExecutor(job, wake, uses_jax=True)
        return (
            InlineExecutor(job, wake, is_over)
            if size.is_small(reduction)
            else ThreadExecutor(job, wake)
        )

    def in_subprocess(function: str, *arguments: object) -> Executor:
        # Labels may need pandas there, and notes the reader.
        bare = dataclasses.replace(run_state.instance, labels=NO_LABELS, notes=())
        sent = dataclasses.replace(reduction, instance=bare)
        return ProcessExecutor(Job(f"mpma_jax.{function}", (sent, *arguments)), wake)

    match task.solver:
        case "search":
            limits = policy.limits()
            return here(
                "run.search:search", options, run_state.search, limits, initial, clock, sized_for
            )
        case "reseeded_search":
            return here("run.search:search_again", options, policy.limits(), sized_for)
        case "sampler":
            return here("run.sampler:draw", options)
        case "walk":
            tries = task.size * reduction.num_open
            return here(
                "exact.warm_start:walk", run_state.square, policy.goal(), tries, options.seed
            )
        case "sat" if task == SHORT_SAT:
            is_counting = count > 0  # Otherwise any one completion ends the run.
            limit = min(count, _SHORT_SAT_COMPLETIONS) if is_counting else 1
            budget = task.size, size.TIGHT_CANDIDATES
            return here("exact.sat:list_completions", options.seed, limit, *budget, is_counting)
        case "sat":
            return in_subprocess("exact.sat:list_completions", options.seed, count, task.size)
        case "stand_in":
            # On a thread beside the search, it would wait for the GIL while JAX is tracing.
            start = in_subprocess if SEARCH in run_state.running else here
            numbers = range(FIRST_STAND_IN in run_state.ended, int(task.size))
            return start("engine.stand_in.squares:send_squares", options.seed, numbers)
        case "explainer":
            return in_subprocess("exact.unsat_core:explain")
        case "lp":
            return in_subprocess("exact.highs:relax")
    workers = 1 if size.is_small(reduction) else options.cores
    path = None if options.proof is None else os.path.realpath(options.proof)
    return in_subprocess("proof.tree:prove", policy.shown_bound(), workers, path)

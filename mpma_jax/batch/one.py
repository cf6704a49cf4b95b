"""Solves one entry of a batch, here or in a worker, with the run that it would get alone."""

import dataclasses
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpma_jax.batch.entries import Entry
from mpma_jax.batch.no_square import NoSquare
from mpma_jax.errors import InputError
from mpma_jax.run.driver import Run
from mpma_jax.run.options import Options
from mpma_jax.run.outputs import missing_draws
from mpma_jax.run.result import Progress, Result, SearchFailed
from mpma_jax.run.state import Listener
from mpma_jax.run.worker_resources import WorkerResources
from mpma_jax.system.signals import Interrupt


class Answer(NamedTuple):
    """An entry's result, with the warnings of its run."""

    result: Result
    warnings: tuple[str, ...] = ()


def solve_entry(
    entry: Entry,
    options: Options,
    interrupt: Interrupt,
    progress: Callable[[Progress], object] | None,
    resources: WorkerResources | None = None,
    interim: np.ndarray | None = None,
    warn_at_once: Callable[[str], object] | None = None,
) -> Answer:
    """Returns an entry's answer. Within a worker's `resources`, it may raise `NeedsAllCores`."""
    started = time.monotonic() - entry.seconds
    warnings: list[str] = []
    try:
        instance = entry.read(options)
        if entry.files:
            options = dataclasses.replace(options, **entry.files)  # type: ignore[arg-type]
        listener = Listener(warn=warnings.append, warn_at_once=warn_at_once)
        run = Run(instance, options, started, listener, instance.on_one_line, resources)
        result = run.solve(interrupt, progress, interim=interim)
        if cause := missing_draws(result.report):
            result.report["error"] = f"{entry.name}: {cause}"
        elif run.outputs.failed:
            result.report["error"] = f"{entry.name}: {warnings.pop()}"
    except InputError as error:
        return Answer(NoSquare(entry.name, str(error)))
    except SearchFailed as failure:
        result = failure.result
        result.report["error"] = f"{entry.name}: the search failed: {failure.cause}"
    return Answer(result, tuple(warnings))

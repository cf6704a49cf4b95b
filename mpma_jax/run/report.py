"""Turns the state of a run into its progress while it lasts, and into its report at the end."""

import functools
import importlib.metadata
import math
import platform
from typing import Any

import numpy as np

from mpma_jax.exact.counting import find_obstacle
from mpma_jax.exact.verdict import UNIMPROVED, Answers, claims
from mpma_jax.formats.reports import REPORT_FORMAT, REPORT_VERSION
from mpma_jax.formats.writing.values import own_values
from mpma_jax.plurals import counted
from mpma_jax.run.options import Options
from mpma_jax.run.policy import SAMPLER, Policy
from mpma_jax.run.replay import replay_flags
from mpma_jax.run.result import Progress
from mpma_jax.run.state import RunState
from mpma_jax.version import __version__


def progress_of(policy: Policy) -> Progress:
    """Returns the progress of a run at the moment that the policy describes."""
    run_state = policy.run_state
    limits = policy.limits()
    state = policy.run_state.search
    spent = policy.now, state.generation, state.moves
    used = zip(spent, (policy.options.seconds, limits.generations, limits.moves), strict=True)
    stage = "proving" if policy.search_is_idle() else run_state.status.stage
    if SAMPLER in run_state.running:
        stage = counted(run_state.draws, "draw") if run_state.draws else "preparing to draw"
    elif run_state.count:
        stage = counted(run_state.count, "completion")
    return Progress(
        filled=int(np.count_nonzero(run_state.interim)),
        upper_bound=run_state.claim.bound,
        cells=run_state.instance.cells,
        generations=state.generation,
        moves=state.moves,
        seconds=policy.now,
        stage=stage,
        fraction=max(part / limit if part < limit else 1.0 for part, limit in used),
        individuals=len(state.children),
        pop=state.settings.pop,
    )


@functools.cache
def _versions() -> dict[str, str]:
    packages = {
        name: importlib.metadata.version(name)
        for name in ("jax", "jaxlib", "numpy", "highspy", "python-sat")
    }
    return {"mpma_jax": __version__, "python": platform.python_version(), **packages}


def _answers(run_state: RunState, options: Options) -> Answers:
    answers = Answers(run_state.count, run_state.has_all) if run_state.wanted_count else Answers()
    if options.sample:
        answers = Answers(run_state.draws, sampling=run_state.sampling)
    if run_state.unsat_core is None:
        return answers
    values = own_values(run_state.instance, run_state.instance.grid).tolist()
    cells = np.argwhere(run_state.unsat_core.givens).tolist()
    givens = [[row + 1, column + 1, values[row][column]] for row, column in cells]
    mask = run_state.unsat_core.restricted
    restricted = [] if mask is None else (np.argwhere(mask) + 1).tolist()
    return answers._replace(
        clash=givens, clash_minimal=run_state.unsat_core.is_minimal, clash_restrictions=restricted
    )


def build_report(
    run_state: RunState, options: Options, stop_reason: str, seconds: float
) -> dict[str, Any]:
    """Returns the report of a run. docs/formats.md describes each key."""
    instance = run_state.instance
    state = run_state.search
    status = run_state.status
    answers = _answers(run_state, options)
    stages = status.stage_seconds
    certified = run_state.certified
    obstacle = None if run_state.square.all() else find_obstacle(run_state.reduction)
    assert certified.certificate
    parameters = state.settings.to_json()
    # The walk is local search too, and is timed with its crossover.
    walking = stages.get("crossover", 0.0) if parameters["walk_tries"] else 0.0
    parameters["time_limit"] = options.seconds if math.isfinite(options.seconds) else None
    for name in (
        "count_compiling",
        "generations",
        "moves",
        "target",
        "prove",
        "highs",
        "solutions",
        "sample",
        "explain",
    ):
        parameters[name] = getattr(options, name)
    facts = claims(
        instance, run_state.filled, run_state.claim.bound, run_state.claim.source, obstacle, answers
    )
    if run_state.found_by == "start" and not facts["optimal"]:
        facts["verdict"] += UNIMPROVED
    return {
        "format": REPORT_FORMAT,
        "version": REPORT_VERSION,
        "instance": instance.source,
        "fingerprint": instance.fingerprint,
        **facts,
        **answers._asdict(),
        "stop_reason": stop_reason,
        "found_by": "highs" if run_state.was_found_exactly else run_state.found_by,
        "strand": "search" if run_state.found_by == "interim" else run_state.found_by,
        "proof_bound": None if options.proof is None else run_state.checkable.bound,
        "clash_by": run_state.unsat_core and run_state.unsat_core.shown_by,
        "failures": {solver: failure.cause for solver, failure in run_state.failures.items()},
        "generations": state.generation,
        "moves": state.moves,
        "seconds": seconds,
        "seconds_to_best": run_state.history[-1].seconds,
        "search_seconds": stages.get("local_search", 0.0) + walking,
        "compile_seconds": status.compile_seconds,
        "stage_seconds": stages,
        "seed": options.seed,
        "preset": options.preset,
        "pop": parameters["pop"],
        "parameters": parameters,
        "replay": replay_flags(run_state, options),
        "backend": status.backend,
        "implementation": status.implementation,
        "devices": status.devices,
        "processes": status.processes,
        "versions": dict(_versions()),
        "history": [entry._asdict() for entry in run_state.history],
        "statistics": [entry._asdict() for entry in state.statistics],
        "certificate": {"bound": certified.bound, **certified.certificate.to_json()},
    }

"""What is known, as progress while a run lasts and as the report at its end."""

import functools
import importlib.metadata
import math
import platform
from typing import Any

import numpy as np

from mpma_jax.errors import counted
from mpma_jax.exact.counting import find_obstacle
from mpma_jax.exact.verdict import UNIMPROVED, Answers, claims
from mpma_jax.formats.reports import REPORT_FORMAT, REPORT_VERSION
from mpma_jax.formats.writing.values import own_values
from mpma_jax.run.known import Known
from mpma_jax.run.options import Options
from mpma_jax.run.policy import SAMPLER, Policy
from mpma_jax.run.replay import replay_flags
from mpma_jax.run.result import Progress
from mpma_jax.version import __version__


def progress_of(moment: Policy) -> Progress:
    known = moment.known
    limits = moment.limits()
    state = moment.known.state
    spent = moment.now, state.generation, state.moves
    used = zip(spent, (moment.options.seconds, limits.generations, limits.moves), strict=True)
    stage = "proving" if moment.search_is_idle() else known.effort.stage
    if SAMPLER in known.running:
        stage = counted(known.draws, "draw") if known.draws else "preparing to draw"
    elif known.count:
        stage = counted(known.count, "completion")
    return Progress(
        filled=int(np.count_nonzero(known.interim)),
        upper_bound=known.claim.bound,
        cells=known.instance.cells,
        generations=state.generation,
        moves=state.moves,
        seconds=moment.now,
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


def _answers(known: Known, options: Options) -> Answers:
    answers = Answers(known.count, known.has_all) if known.wanted_count else Answers()
    if options.sample:
        answers = Answers(known.draws, sampling=known.sampling)
    if known.clash is None:
        return answers
    values = own_values(known.instance, known.instance.grid).tolist()
    cells = np.argwhere(known.clash.givens).tolist()
    givens = [[row + 1, column + 1, values[row][column]] for row, column in cells]
    mask = known.clash.restricted
    restricted = [] if mask is None else (np.argwhere(mask) + 1).tolist()
    return answers._replace(
        clash=givens, clash_minimal=known.clash.is_minimal, clash_restrictions=restricted
    )


def build_report(
    known: Known, options: Options, stop_reason: str, seconds: float
) -> dict[str, Any]:
    """docs/formats.md describes each key."""
    instance = known.instance
    state = known.state
    effort = known.effort
    answers = _answers(known, options)
    stages = effort.stage_seconds
    certified = known.certified
    obstacle = None if known.square.all() else find_obstacle(known.reduction)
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
    facts = claims(instance, known.filled, known.claim.bound, known.claim.source, obstacle, answers)
    if known.found_by == "start" and not facts["optimal"]:
        facts["verdict"] += UNIMPROVED
    return {
        "format": REPORT_FORMAT,
        "version": REPORT_VERSION,
        "instance": instance.source,
        "fingerprint": instance.fingerprint,
        **facts,
        **answers._asdict(),
        "stop_reason": stop_reason,
        "found_by": "highs" if known.was_found_exactly else known.found_by,
        "strand": "search" if known.found_by == "interim" else known.found_by,
        "proof_bound": None if options.proof is None else known.checkable.bound,
        "clash_by": known.clash and known.clash.shown_by,
        "failures": {solver: failure.cause for solver, failure in known.failures.items()},
        "generations": state.generation,
        "moves": state.moves,
        "seconds": seconds,
        "seconds_to_best": known.history[-1].seconds,
        "search_seconds": stages.get("local_search", 0.0) + walking,
        "compile_seconds": effort.compile_seconds,
        "stage_seconds": stages,
        "seed": options.seed,
        "preset": options.preset,
        "pop": parameters["pop"],
        "parameters": parameters,
        "replay": replay_flags(known, options),
        "backend": effort.backend,
        "implementation": effort.implementation,
        "devices": effort.devices,
        "processes": effort.processes,
        "versions": dict(_versions()),
        "history": [entry._asdict() for entry in known.history],
        "statistics": [entry._asdict() for entry in state.statistics],
        "certificate": {"bound": certified.bound, **certified.certificate.to_json()},
    }

"""The report of a finished run, and its verdict in words."""

import dataclasses
import importlib.metadata
import math
import platform
from typing import Any

from mpma_jax.engine.layout import Backend
from mpma_jax.engine.options import SEARCH_OPTIONS
from mpma_jax.engine.presets import resolve
from mpma_jax.engine.state import SearchState
from mpma_jax.exact.counting import find_obstacle
from mpma_jax.exact.verdict import Answers, claims
from mpma_jax.formats.reports import REPORT_FORMAT, REPORT_VERSION
from mpma_jax.problem.reduction import Reduction
from mpma_jax.run.incumbent import Incumbent
from mpma_jax.run.options import Options
from mpma_jax.run.prover import Prover
from mpma_jax.run.search_thread import SearchThread
from mpma_jax.version import __version__

_ALWAYS_REPLAYED = ("preset", "seed", "pop")


def _versions() -> dict[str, str]:
    packages = {
        name: importlib.metadata.version(name)
        for name in ("jax", "jaxlib", "numpy", "highspy", "python-sat")
    }
    return {"mpma_jax": __version__, "python": platform.python_version(), **packages}


def _replay(
    options: Options, reduction: Reduction, state: SearchState, filled: int, found_by: str
) -> list[str]:
    """Flags that reach the same square without a clock, given the same input."""
    # A resumed run may have settings that no flag gave, and the default population varies.
    settings, usual = state.settings, resolve(Options(preset=options.preset), reduction, Backend())
    chosen = [
        f"--{name}={value}"
        for name in SEARCH_OPTIONS
        if (value := getattr(settings, name)) != getattr(usual, name) or name in _ALWAYS_REPLAYED
    ]
    chosen += [f"--implementation={options.implementation}"] * (options.implementation != "auto")
    if isinstance(options.initial, str) or hasattr(options.initial, "__fspath__"):
        chosen.append(f"--initial={options.initial}")
    chosen += [f"--generations={state.history[-1].generation}", f"--target={filled}"]
    return (
        chosen
        + ["--prove"] * (options.prove and found_by == "highs")
        + ["--solutions=1"] * (options.solutions is not None and found_by == "highs")
        + ["--nohighs"] * (not options.highs)
    )


def build_report(
    search: SearchThread,
    state: SearchState,
    prover: Prover,
    best: Incumbent,
    answers: Answers,
    *,
    stop_reason: str,
    seconds: float,
) -> dict[str, Any]:
    """docs/formats.md describes each key."""
    instance, options, devices = search.reduction.instance, search.options, search.devices
    filled, stages = best.filled, search.stage_seconds
    parameters = dataclasses.asdict(state.settings)
    # The walk is local search too, and is timed with its crossover.
    walking = stages.get("crossover", 0.0) if parameters["walk_tries"] else 0.0
    parameters["time_limit"] = options.seconds if math.isfinite(options.seconds) else None
    for name in ("generations", "moves", "target", "prove", "highs", "solutions", "explain"):
        parameters[name] = getattr(options, name)
    return {
        "format": REPORT_FORMAT,
        "version": REPORT_VERSION,
        "instance": instance.source,
        "fingerprint": instance.fingerprint,
        **claims(
            instance, filled, prover.bound, prover.source, find_obstacle(search.reduction), answers
        ),
        **answers._asdict(),
        "stop_reason": stop_reason,
        "found_by": best.found_by,
        "generations": state.generation,
        "moves": state.moves,
        "seconds": seconds,
        "seconds_to_best": best.history[-1].seconds,
        "search_seconds": stages.get("local_search", 0.0) + walking,
        "compile_seconds": devices.compile_seconds if devices else 0.0,
        "stage_seconds": stages,
        "seed": options.seed,
        "preset": options.preset,
        "pop": parameters["pop"],
        "parameters": parameters,
        "replay": " ".join(_replay(options, search.reduction, state, best.settled, best.found_by)),
        "backend": devices.platform if devices else "none",
        "implementation": search.implementation,
        "devices": devices.count if devices else 0,
        "processes": devices.processes if devices else 1,
        "versions": _versions(),
        "history": [entry._asdict() for entry in best.history],
        "certificate": {"bound": prover.certified_bound, **prover.certificate.to_json()},
    }

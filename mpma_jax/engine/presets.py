"""A preset is a choice of operators and numbers for the one generation loop."""

import dataclasses
from typing import Any

from mpma_jax.engine.fast import adapt
from mpma_jax.engine.layout import Backend
from mpma_jax.engine.options import SearchOptions
from mpma_jax.engine.settings import Settings
from mpma_jax.problem.reduction import Reduction

_ACCELERATOR_CANDIDATES = 1 << 24  # enough work for one, in each kernel
_LEAST_CANDIDATES = 4096  # A smaller problem gains nothing from still more individuals.
_ANY_CPU = Backend()


def _population(settings: Settings, reduction: Reduction, backend: Backend) -> int:
    """The least that the preset wants, raised until it keeps every device busy."""
    if backend.accelerator_bytes is not None:
        fitting = _ACCELERATOR_CANDIDATES // max(reduction.num_candidates, _LEAST_CANDIDATES)
        unit = 2 ** max(fitting.bit_length() - 1, 0)
    else:
        unit = settings.lanes
    step = unit * backend.devices
    return -(-settings.pop // step) * step


def resolve(options: SearchOptions, reduction: Reduction, backend: Backend = _ANY_CPU) -> Settings:
    """The preset's values for this instance, under whatever the user has set.

    Only the default population depends on the backend.
    """
    values: dict[str, Any] = {"phi2": float(max(reduction.num_open, 1))}
    if options.preset == "fast":
        values |= adapt(reduction)
        values["pop"] = _population(Settings(preset="fast", seed=0, **values), reduction, backend)
    elif options.preset == "paper_partial":
        values |= {"local_search": "partialcol", "phase2_moves": 0.0}
    if options.crossover is not None:
        values["crossing"] = 1.0  # Whoever names a crossover wants it in every generation.
    for field in dataclasses.fields(Settings):
        if (chosen := getattr(options, field.name, None)) is not None:
            values[field.name] = chosen
    return Settings(**values)


def describe_settings(settings: Settings) -> str:
    """The line that names the preset."""
    others = (
        "--preset=paper runs Goudet and Hao's MPMA"
        if settings.preset == "fast"
        else "--preset=fast is the default"
    )
    return (
        f"preset {settings.preset} ({others}): population {settings.pop}, {settings.crossover} "
        f"crossover, {settings.matching} matching, seed {settings.seed}"
    )

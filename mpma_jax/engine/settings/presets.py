"""Turns a preset and the user's options into the settings of a search."""

from dataclasses import replace
from typing import Any

from mpma_jax.engine.generations.layout import Backend
from mpma_jax.engine.settings.fast import adapt
from mpma_jax.engine.settings.options import PAPER_PRESETS, SearchOptions
from mpma_jax.engine.settings.resolved import BeliefRecipe, Settings, usual_initializer
from mpma_jax.problem.reduction import Reduction
from mpma_jax.search.phases import local_search_of

_ACCELERATOR_CANDIDATES = 1 << 24  # enough work for one, in each kernel
_LEAST_CANDIDATES = 4096  # A smaller problem gains nothing from still more individuals.
_ANY_CPU = Backend()
_NO_LOCAL_SEARCH: dict[str, Any] = {
    "phase1_moves": 0.0,
    "phase2_moves": 0.0,
    "walk_tries": 0,
    "uphill": 0.0,
}


def _population(settings: Settings, reduction: Reduction, backend: Backend) -> int:
    """Returns the preset's least population, raised until it keeps every device busy."""
    if backend.accelerator_bytes is not None:
        fitting = _ACCELERATOR_CANDIDATES // max(reduction.num_candidates, _LEAST_CANDIDATES)
        unit = 2 ** max(fitting.bit_length() - 1, 0)
    else:
        unit = settings.lanes
    step = unit * backend.devices
    return -(-settings.pop // step) * step


def _preset(name: str, reduction: Reduction) -> Settings:
    """Returns a preset's settings for an instance, with the least population that it wants."""
    changes = PAPER_PRESETS[name] if name in PAPER_PRESETS else adapt(reduction)
    changes = {"initializer": usual_initializer(changes.get("crossover"))} | changes
    return Settings(preset=name, seed=0, phi2=float(max(reduction.num_open, 1)), **changes)


def _with_local_search(settings: Settings, local_search: Any, reduction: Reduction) -> Settings:
    """Replaces the preset's local search by another, which brings its own counts."""
    counts = _NO_LOCAL_SEARCH
    if home := local_search_of(local_search).preset:
        source = _preset(home, reduction)
        counts = {name: getattr(source, name) for name in counts}
    return replace(settings, local_search=local_search, **counts)


def resolve(options: SearchOptions, reduction: Reduction, backend: Backend = _ANY_CPU) -> Settings:
    """Returns the preset's settings for this instance, with whatever the user has set instead.

    Only the default population depends on the backend.
    """
    settings = _preset(options.preset, reduction)
    given = options.given
    if options.preset == "fast":
        settings = replace(settings, pop=_population(settings, reduction, backend))
        if given.keys() & {"phase1_moves", "phase2_moves"}:  # They add tabu search after the walk.
            given.setdefault("local_search", "plits")
    if options.local_search not in (None, settings.local_search):
        settings = _with_local_search(settings, options.local_search, reduction)
    if options.crossover is not None:
        given["crossing"] = 1.0  # Whoever names a crossover wants it in every generation.
    in_recipes = {name: given.pop(name) for name in BeliefRecipe._fields if name in given}
    for name in ("recipes", "later_recipes"):
        given[name] = tuple(each._replace(**in_recipes) for each in getattr(settings, name))
    return replace(settings, **given)


def describe_settings(settings: Settings) -> str:
    """Returns the line of output that names the preset and its operators."""
    others = (
        "--preset=paper runs Goudet and Hao's MPMA"
        if settings.preset == "fast"
        else "--preset=fast is the default"
    )
    kinds = ["crossover", "matching", "local_search"]
    if settings.initializer != usual_initializer(settings.crossover):
        kinds.insert(0, "initializer")
    kinds += [kind for kind in settings.user_operators if kind not in kinds]
    operators = ", ".join(f"{getattr(settings, x)} {x.replace('_', ' ')}" for x in kinds)
    return (
        f"preset {settings.preset} ({others}): population {settings.pop}, {operators}, "
        f"seed {settings.seed}"
    )

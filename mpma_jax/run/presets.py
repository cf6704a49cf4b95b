"""A preset is a choice of operators and numbers for the one generation loop."""

import dataclasses
from typing import Any

from mpma_jax.engine.settings import RECIPES, Settings
from mpma_jax.problem.reduction import Reduction
from mpma_jax.run.options import Options

_MOST_CHOICES_FOR_BELIEFS = 22  # beyond this a walk alone completes the square sooner
# A walk has 800 tries up to 5.5 choices a cell, 12,000 at 12, and 50,000 at 18.
_TIGHT_CHOICES, _TIGHT_TRIES, _TRIES_POWER = 5.5, 800, 3.5
_MOST_TRIES_PER_CELL = 150
# `RECIPES` are for 5 choices a cell. Their noise is scaled for others, within these factors.
_RECIPE_CHOICES, _LEAST_SHAKE, _MOST_SHAKE = 5.0, 0.7, 3.0


def _fast(reduction: Reduction) -> dict[str, Any]:
    """Adapts to one property of the instance: how many symbols fit an open cell, on average."""
    choices = reduction.num_candidates / max(reduction.num_open, 1)
    is_loose = choices > _MOST_CHOICES_FOR_BELIEFS
    # The more choices, the further a walk gets, and the more it is worth.
    tries = max(_TIGHT_TRIES, _TIGHT_TRIES * (choices / _TIGHT_CHOICES) ** _TRIES_POWER)
    # The fewer choices, the more noise it takes to make children differ.
    shake = min(_MOST_SHAKE, max(_LEAST_SHAKE, (_RECIPE_CHOICES / max(choices, 1)) ** 2))
    recipes = (
        each._replace(noise=round(each.noise * shake, 3), bias=round(each.bias * shake**0.5, 3))
        for each in RECIPES
    )
    return {
        "recipes": tuple(recipes),
        "pop": 8 if is_loose else 128,
        "crossover": "aux" if is_loose else "belief",
        "matching": "random",
        "phase1_moves": 0.0,
        "phase2_moves": 0.0,
        "gamma": None,
        "children_win_ties": True,
        "walk_tries": round(min(tries, _MOST_TRIES_PER_CELL * max(reduction.num_open, 10))),
    }


def resolve(options: Options, reduction: Reduction) -> Settings:
    """The preset's values for this instance, under whatever the user has set."""
    values: dict[str, Any] = {"phi2": float(max(reduction.num_open, 1))}
    if options.preset == "fast":
        values |= _fast(reduction)
    elif options.preset == "paper_partial":
        values |= {"local_search": "partialcol", "phase2_moves": 0.0}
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

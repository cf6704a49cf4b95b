"""A preset is a choice of operators and numbers for the one generation loop."""

import dataclasses
from typing import Any

from mpma_jax.problem.reduction import Reduction
from mpma_jax.run.options import Options


@dataclasses.dataclass(frozen=True)
class Settings:
    """Everything that decides the search's path. The defaults are the paper's."""

    preset: str
    seed: int
    phi: float
    phi2: float
    alpha: float
    beta: float
    pop: int = 12288
    crossover: str = "aux"
    matching: str = "nearest"
    local_search: str = "plits"
    phase1_moves: float = 100.0
    phase2_moves: float = 2.0
    gamma: float | None = 10.0  # None: the spacing shrinks over each epoch
    children_win_ties: bool = False
    walk_tries: int = 0

    # The belief crossover; see `search.belief.Recipe`.
    sweeps: int = 45
    reward: float = 14.0
    noise: float = 0.58
    bias: float = 0.2
    spread: float = 1.5
    first_cavity: float = 0.962
    last_cavity: float = 0.99
    neutral_cavity: float = 0.47
    neutral_sweeps: int = 300

    # Epochs; see `run.schedule`.
    first_epoch: int = 16
    first_spacing: float = 0.26
    last_spacing: float = 0.01


def _fast(reduction: Reduction) -> dict[str, Any]:
    choices = reduction.num_candidates / max(reduction.num_open, 1)
    return {
        "pop": 64,
        "crossover": "belief",
        "matching": "random",
        "phase1_moves": 0.0,
        "phase2_moves": 0.0,
        "gamma": None,
        "children_win_ties": True,
        "walk_tries": 800,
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

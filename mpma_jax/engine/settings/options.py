"""The flags and keywords that decide a search's path."""

import dataclasses
from collections.abc import Callable
from typing import Any

from mpma_jax.engine.user.names import parse_operator
from mpma_jax.engine.user.operator import SIGNATURES, UserOperator, user_operators_of
from mpma_jax.keywords import check_fields, option
from mpma_jax.search.config import Parameters
from mpma_jax.search.phases import LOCAL_SEARCHES
from mpma_jax.search.traits import TRAITS

# How each differs from the defaults of `Parameters`.
PAPER_PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "paper_partial": {"local_search": "partialcol", "phase2_moves": 0.0},
}
PRESETS = ("fast", *PAPER_PRESETS)
IMPLEMENTATIONS = ("auto", "array", "cpu")


def _built_in_names(kind: str) -> list[str]:
    return list(LOCAL_SEARCHES if kind == "local_search" else TRAITS.get(kind, ()))


def _operator(kind: str, meaning: str) -> Any:
    names = "".join(f"{name}, " for name in _built_in_names(kind))
    return option(object, f"{meaning} ({names and names + 'or '}FILE.py:FUNCTION)")


@dataclasses.dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """The options that decide the path of a search. None leaves a value to the preset."""

    preset: str = option(PRESETS, "The algorithm: our default, or one of the paper's two.", "fast")
    seed: int = option(int, "Equal seeds give equal squares, and equal draws.", 0, high=2**32 - 1)
    pop: int | None = option(int, "How many individuals the population has.", low=1, high=2**24)
    crossover: str | Callable | None = _operator(
        "crossover", "How a child is made from two parents."
    )
    matching: str | Callable | None = _operator("matching", "How the second parent is chosen.")
    local_search: str | Callable | None = _operator("local_search", "How a child is improved.")
    initializer: str | Callable | None = _operator(
        "initializer", "How a child is made without parents."
    )
    replacement: str | Callable | None = _operator("replacement", "How the survivors are chosen.")
    memory: str | Callable | None = _operator("memory", "What your operators remember at first.")
    learner: str | Callable | None = _operator("learner", "How each generation changes the memory.")
    phase1_moves: float | None = option(
        float, "Tabu moves for each open cell, in a child's first phase.", high=5000
    )
    phase2_moves: float | None = option(
        float, "Tabu moves for each open cell, in its second phase.", high=5000
    )
    phi: float | None = option(
        float,
        f"What a conflict costs in phase one ({Parameters.phi}); an empty cell costs 1.",
        None,
        0.01,
        100_000,
    )
    phi2: float | None = option(
        float, "The same in phase two; by default, the number of open cells.", None, 0.01, 100_000
    )
    alpha: float | None = option(
        float,
        f"Tabu steps for each empty or conflicting cell ({Parameters.alpha}).",
        high=1000,
    )
    gamma: float | None = option(
        float, "Survivors differ in more than 1 / gamma of the open cells.", low=1
    )
    beta: float | None = option(
        float,
        f"An AUX child changes 1 / beta ({Parameters.beta:g}) of the open cells.",
        low=1,
    )

    # The settings of `fast`. The first three limits keep every weight within a float's range.
    reward: float | None = option(
        float, "The log weight of each symbol that fits, in the belief crossover.", high=30
    )
    noise: float | None = option(float, "The width of the random part of a log weight.", high=20)
    bias: float | None = option(
        float, "What each parent that holds a symbol adds to its log weight.", high=5
    )
    sweeps: int | None = option(
        int, "How often a child's beliefs are updated while they harden.", low=3, high=10**6
    )
    walk_tries: int | None = option(int, "Tries in each child's walk.", high=10**9)
    uphill: float | None = option(
        float, "The share of those tries that may lose a cell.", high=1 / 32
    )
    shortest_epoch: int | None = option(
        int, "The fewest generations between two restarts.", low=1, high=2**29
    )

    def __post_init__(self) -> None:
        check_fields(self)
        for kind in SIGNATURES:
            operator = parse_operator(kind, getattr(self, kind), _built_in_names(kind))
            object.__setattr__(self, kind, operator)

    @property
    def user_operators(self) -> dict[str, UserOperator]:
        return user_operators_of(self)

    @property
    def given(self) -> dict[str, Any]:
        """The search's options that have a value."""
        values = {name: getattr(self, name) for name in SEARCH_OPTIONS}
        return {name: value for name, value in values.items() if value is not None}


SEARCH_OPTIONS = tuple(field.name for field in dataclasses.fields(SearchOptions))

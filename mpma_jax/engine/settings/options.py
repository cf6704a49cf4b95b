"""The flags and keywords that decide a search's path."""

import dataclasses
from collections.abc import Callable
from typing import Any

from mpma_jax.engine.operator_table import TABLES
from mpma_jax.engine.user.operator import UserOperator, parse_operator, user_operators_of
from mpma_jax.keywords import check_fields, option

PRESETS = ("fast", "paper", "paper_partial")
IMPLEMENTATIONS = ("auto", "array", "cpu")


def _operator(kind: str, meaning: str) -> Any:
    return option(object, f"{meaning} ({', '.join(TABLES[kind])}, or FILE.py:FUNCTION)")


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
    phase1_moves: float | None = option(
        float, "Tabu moves for each open cell, in a child's first phase.", high=5000
    )
    phase2_moves: float | None = option(
        float, "Tabu moves for each open cell, in its second phase.", high=5000
    )
    phi: float | None = option(
        float,
        "What a conflict costs in phase one (0.5); an empty cell costs 1.",
        None,
        0.01,
        100_000,
    )
    phi2: float | None = option(
        float, "The same in phase two; by default, the number of open cells.", None, 0.01, 100_000
    )
    alpha: float | None = option(
        float, "Steps that a move stays tabu, for each empty or conflicting cell (0.6).", high=1000
    )
    gamma: float | None = option(
        float, "Survivors differ in more than 1 / gamma of the open cells.", low=1
    )
    beta: float | None = option(
        float, "An AUX child differs from its parent in 1 / beta (20) of the open cells.", low=1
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
        for kind, table in TABLES.items():
            object.__setattr__(self, kind, parse_operator(kind, getattr(self, kind), table))

    @property
    def user_operators(self) -> dict[str, UserOperator]:
        return user_operators_of(self)

    @property
    def given(self) -> dict[str, Any]:
        """The search's options that have a value."""
        values = {name: getattr(self, name) for name in SEARCH_OPTIONS}
        return {name: value for name, value in values.items() if value is not None}


SEARCH_OPTIONS = tuple(field.name for field in dataclasses.fields(SearchOptions))

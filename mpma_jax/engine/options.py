"""The flags and keywords that decide a search's path."""

import dataclasses

from mpma_jax.engine.operator_table import CROSSOVERS, MATCHINGS
from mpma_jax.keywords import check_fields, option

PRESETS = ("fast", "paper", "paper_partial")
IMPLEMENTATIONS = ("auto", "array", "cpu")


@dataclasses.dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """None leaves a value to the preset."""

    preset: str = option(PRESETS, "The algorithm: our default, or one of the paper's two.", "fast")
    seed: int = option(int, "Equal seeds give equal squares, and equal draws.", 0, high=2**32 - 1)
    pop: int | None = option(int, "How many individuals the population has.", low=1, high=2**24)
    crossover: str | None = option(tuple(CROSSOVERS), "How a child is made from two parents.")
    matching: str | None = option(tuple(MATCHINGS), "How the second parent is chosen.")
    phase1_moves: float | None = option(
        float, "Tabu moves for each open cell, in a child's first phase.", high=5000
    )
    phase2_moves: float | None = option(
        float, "Tabu moves for each open cell, in its second phase.", high=5000
    )
    phi: float = option(
        float,
        "What a conflict costs in phase one, where an empty cell costs 1.",
        0.5,
        0.01,
        100_000,
    )
    phi2: float | None = option(
        float, "The same in phase two; by default, the number of open cells.", None, 0.01, 100_000
    )
    alpha: float = option(
        float, "Steps that a move stays tabu, for each empty or conflicting cell.", 0.6, high=1000
    )
    gamma: float | None = option(
        float, "Survivors differ in more than 1 / gamma of the open cells.", low=1
    )
    beta: float = option(
        float, "An AUX child differs from its parent in 1 / beta of the open cells.", 20.0, low=1
    )

    def __post_init__(self) -> None:
        check_fields(self)


SEARCH_OPTIONS = tuple(field.name for field in dataclasses.fields(SearchOptions))

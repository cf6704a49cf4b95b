"""The flags and keywords that decide a search's path."""

import dataclasses

from mpma_jax.keywords import check_fields, option

PRESETS = ("fast", "paper", "paper_partial")
CROSSOVERS = ("belief", "aux", "ux", "gpx", "magx", "none")
MATCHINGS = ("nearest", "random")
IMPLEMENTATIONS = ("auto", "array", "cpu")


@dataclasses.dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """None leaves a value to the preset."""

    preset: str = option(PRESETS, "The algorithm.", "fast")
    seed: int = option(int, "Equal seeds give equal squares.", 0, high=2**32 - 1)
    pop: int | None = option(int, "Population size.", low=1, high=2**24)
    crossover: str | None = option(CROSSOVERS, "The crossover.")
    matching: str | None = option(MATCHINGS, "How the second parent is chosen.")
    phase1_moves: float | None = option(float, "Moves per open cell in phase one.", high=5000)
    phase2_moves: float | None = option(float, "Moves per open cell in phase two.", high=5000)
    phi: float = option(float, "Cost of a conflict in phase one.", 0.5, 0.01, 100_000)
    phi2: float | None = option(
        float, "The same in phase two (the open cells).", None, 0.01, 100_000
    )
    alpha: float = option(float, "Tabu tenure per empty or conflicting cell.", 0.6, high=1000)
    gamma: float | None = option(float, "Keep individuals open cells / gamma apart.", low=1)
    beta: float = option(float, "An AUX child is open cells / beta from its parent.", 20.0, low=1)

    def __post_init__(self) -> None:
        check_fields(self)


SEARCH_OPTIONS = tuple(field.name for field in dataclasses.fields(SearchOptions))

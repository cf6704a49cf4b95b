"""What each generation does. It depends on the generation's number, never on the clock."""

import fractions
import functools
from typing import NamedTuple

from mpma_jax.run.presets import BeliefRecipe, Settings

_LARGEST_COST = 100_000  # keeps the cost of a move within 32 bits


class Phase(NamedTuple):
    """One local search, applied to every child."""

    step: str  # "tabu", "partial" or "repair"
    iterations: int
    empty_cost: int = 1
    conflict_cost: int = 1


def _tabu_phase(iterations: int, phi: float) -> Phase:
    ratio = fractions.Fraction(phi).limit_denominator(max(1, min(1000, int(_LARGEST_COST / phi))))
    return Phase("tabu", iterations, ratio.denominator, ratio.numerator)


def phases(settings: Settings, num_open: int) -> list[Phase]:
    """The local searches that follow the crossover. They end with a legal child."""
    first, second = (round(x * num_open) for x in (settings.phase1_moves, settings.phase2_moves))
    repair = Phase("repair", num_open)
    if settings.local_search == "partialcol":
        return [repair, Phase("partial", first + second)]
    searches = [_tabu_phase(first, settings.phi), _tabu_phase(second, settings.phi2)]
    searches = [phase for phase in searches if phase.iterations]
    return [*searches, repair] if searches or not settings.walk_tries else []


class Epoch(NamedTuple):
    """A stretch of generations that starts from an empty population."""

    number: int
    first: int
    length: int


@functools.lru_cache(maxsize=1)
def epoch_of(settings: Settings, generation: int) -> Epoch:
    """Epochs last 1, 1, 2, 1, 1, 2, 4, ... times the shortest: the sequence of Luby et al. (1993).

    It gives short and long epochs equal shares of any run, so no length has to be right.
    """
    number, first, run, units = 0, 0, 1, 1
    while first + units * settings.shortest_epoch <= generation:
        number, first = number + 1, first + units * settings.shortest_epoch
        run, units = (run + 1, 1) if run & -run == units else (run, 2 * units)
    return Epoch(number, first, units * settings.shortest_epoch)


def recipe(settings: Settings, generation: int) -> BeliefRecipe:
    return settings.recipes[epoch_of(settings, generation).number % len(settings.recipes)]


def spacing(settings: Settings, num_open: int, generation: int) -> int:
    """The largest distance at which two individuals are too close. It shrinks over an epoch."""
    if settings.gamma is not None:
        return int(num_open / settings.gamma)
    epoch = epoch_of(settings, generation)
    shrinkage = (settings.first_spacing - settings.last_spacing) * (generation - epoch.first)
    return int(num_open * (settings.first_spacing - shrinkage / epoch.length))


def restarts(settings: Settings, generation: int) -> bool:
    """Whether a generation starts from an empty population."""
    return generation == (0 if settings.gamma is not None else epoch_of(settings, generation).first)

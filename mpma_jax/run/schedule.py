"""What each generation does. It depends on the generation's number, never on the clock."""

import fractions
from typing import NamedTuple

from mpma_jax.run.presets import Settings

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


def epoch_position(settings: Settings, generation: int) -> tuple[int, int]:
    """How far into its epoch a generation is, and the epoch's length. Each is twice the last."""
    length = settings.first_epoch
    while generation >= length:
        generation, length = generation - length, 2 * length
    return generation, length


def spacing(settings: Settings, num_open: int, generation: int) -> int:
    """The largest distance at which two individuals are too close."""
    if settings.gamma is not None:
        return int(num_open / settings.gamma)
    step, length = epoch_position(settings, generation)
    share = (
        settings.first_spacing + (settings.last_spacing - settings.first_spacing) * step / length
    )
    return int(num_open * share)


def restarts(settings: Settings, generation: int) -> bool:
    """Whether a generation starts from an empty population."""
    return generation == 0 or (
        settings.gamma is None and epoch_position(settings, generation)[0] == 0
    )

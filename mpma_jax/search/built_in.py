"""The table of operators, from each built-in name or user's function to an `Operator`."""

from typing import Any

from mpma_jax.search import crossovers, matching, recipes
from mpma_jax.search.algorithm import Algorithm, Operator
from mpma_jax.search.config import Config

RANDOM_START = Operator("random", crossovers.random_colours)
NO_CROSSOVER = Operator("none", crossovers.first_parent)
RANDOM_MATCHING = Operator("random", matching.any_partner)
# These two compare all pairs. So they are not called for one individual, but run tile by tile.
NEAREST = Operator("nearest")
SPACED = Operator("spaced")


def _built_in(config: Config) -> dict[str, list[Operator]]:
    return {
        "initializer": [
            RANDOM_START,
            recipes.belief_operator(config, recipes.initializer, "second"),
        ],
        "matching": [NEAREST, RANDOM_MATCHING],
        "crossover": [
            recipes.belief_operator(config, recipes.crossover),
            Operator("aux", crossovers.aux, settings=lambda config, _: {"beta": config.beta}),
            Operator("ux", crossovers.ux),
            Operator("gpx", crossovers.gpx),
            Operator("magx", crossovers.magx),
            NO_CROSSOVER,
        ],
        "replacement": [SPACED],
    }


def _operator_of(config: Config, kind: str) -> Any:
    chosen = getattr(config, kind)
    if not callable(chosen):
        return next((x for x in _built_in(config).get(kind, ()) if x.name == chosen), None)
    return Operator(
        repr(chosen), chosen, chosen.asks, settings=lambda config, _: config.user_rates[kind]
    )


def algorithm_of(config: Config) -> Algorithm:
    """Returns the operators that a config names."""
    return Algorithm(*(_operator_of(config, kind) for kind in Algorithm._fields))


def breeders(algorithm: Algorithm, restarts: bool, crosses: bool) -> tuple[Operator, Operator]:
    """Returns the initializer and the crossover of one generation.

    The initializer may be costly, so it is left out while there are parents. An individual that is
    empty all the same then gets a random child, unless the crossover is the initializer itself.
    """
    crossover = algorithm.crossover if crosses else NO_CROSSOVER
    is_kept = restarts or algorithm.initializer.name == crossover.name
    return algorithm.initializer if is_kept else RANDOM_START, crossover

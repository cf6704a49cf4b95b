"""Plans what each generation does. That depends on its number, and never on the clock.

The functions use arithmetic alone, so the number may be a Python integer or a traced one.
"""

import enum
from typing import Any, NamedTuple

import numpy as np

from mpma_jax.search.config import Config, Number

PURPOSES = 8  # keys in each generation
_DOUBLINGS = 21  # of an epoch's length, within 2^29 generations
_ROUNDING_GUARD = 1e-3  # keeps a whole quotient from falling just short in float32


class Purpose(enum.IntEnum):
    """The uses of randomness in a generation, each of which has a key of its own."""

    BREEDING = 0
    RANKING = 1
    MATCHING = 2
    LOCAL_SEARCH = 3  # and the numbers after it, one for each phase


class Epoch(NamedTuple):
    """A stretch of generations that starts from an empty population."""

    number: Number
    first: Number
    length: Number


def epoch_of(config: Config, generation: Number) -> Epoch:
    """Returns the epoch that a generation lies in.

    Epochs last 1, 1, 2, 1, 1, 2, 4, ... times the shortest, as in Luby et al. (1993).

    It gives short and long epochs equal shares of any run, so no length has to be right. The
    sequence up to its first 2^k is twice that up to its first 2^(k - 1), and then 2^k.
    """
    unit = generation // config.shortest_epoch
    number = first = length = 0 * unit
    for k in reversed(range(_DOUBLINGS)):
        half_epochs = 2**k - 1
        half_units = k * 2**k // 2
        in_last, in_second = (unit - first >= each * half_units for each in (2, 1))
        halves_before = (length == 0) * (1 * in_last + in_second)
        number = number + halves_before * half_epochs
        first = first + halves_before * half_units
        length += (halves_before == 2) * 2**k
    return Epoch(number, first * config.shortest_epoch, length * config.shortest_epoch)


def _later_number(config: Config, generation: Number) -> Number:
    """Returns the epoch's number among the later epochs, which is negative for an early one."""
    if len(config.sweeps) == config.early_recipes or config.gamma is not None:
        return -1
    return epoch_of(config, generation).number - config.early_epochs


def recipe_number(config: Config, generation: Number) -> Number:
    """Returns the recipe of a generation.

    Each epoch takes the next, and later ones have their own.
    """
    number = _later_number(config, generation)
    count = len(config.sweeps) - config.early_recipes
    early = epoch_of(config, generation).number % config.early_recipes
    return early + (number >= 0) * (config.early_recipes + number % max(count, 1) - early)


def inherits(config: Config, generation: Number) -> Number:
    """Returns whether the epoch starts from the best so far, as every second later epoch does."""
    number = _later_number(config, generation)
    return (number >= 0) & (number % 2 == 0)


def spacing(config: Config, num_open: Number, generation: Number) -> Number:
    """Returns the largest distance at which two individuals are too close.

    It shrinks in an epoch.
    """
    if config.gamma is not None:
        return num_open / config.gamma + _ROUNDING_GUARD
    # It is reckoned in whole hundredths of a cell, so that 32 and 64 bits give the same answer.
    epoch = epoch_of(config, generation)
    first, last = (round(100 * x) * num_open for x in (config.first_spacing, config.last_spacing))
    rate, remainder = divmod(last - first, epoch.length)
    elapsed = generation - epoch.first
    return (first + rate * elapsed + remainder * elapsed // epoch.length) // 100


def restarts(config: Config, generation: Number) -> Number:
    """Returns whether a generation starts from an empty population."""
    return generation == (0 if config.gamma is not None else epoch_of(config, generation).first)


def crosses(config: Config, generation: Number) -> Number:
    """Returns whether a generation uses the crossover.

    If not, each child copies its first parent.
    """
    if config.crossing >= 1 or config.gamma is not None:
        return True
    epoch = epoch_of(config, generation)
    return generation - epoch.first <= config.crossing * epoch.length


class Plan(NamedTuple):
    """What one generation does. The pure `step` and the engine both follow it."""

    restarts: Number
    inherits: Number
    crosses: Number
    recipe: Number
    spacing: Number

    def parents(self, population: Any, best: Any, tested: Any) -> tuple[Any, Any]:
        """Returns the generation's [P, V] parents, and their memory of tested pairs.

        After a restart both are empty, except that the first parent may be the best so far.
        """
        goes_on = self.restarts ^ True
        is_first = np.arange(len(population))[:, None] == 0
        inherited = best * (self.restarts & self.inherits)
        return population * goes_on + inherited * is_first, tested * goes_on


def plan(config: Config, num_open: Number, generation: Number) -> Plan:
    """Returns the plan of a generation, which is counted from 0."""
    return Plan(
        restarts(config, generation),
        inherits(config, generation),
        crosses(config, generation),
        recipe_number(config, generation),
        spacing(config, num_open, generation),
    )

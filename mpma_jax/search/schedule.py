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
    WHOLE_POPULATION = 1  # see `Draw`
    MATCHING = 2
    LOCAL_SEARCH = 3  # and the numbers after it, one for each phase


class Draw(enum.IntEnum):
    """The operators that are called once for the whole population, each with a key of its own."""

    REPLACEMENT = 0
    LEARNER = 1
    MEMORY = 2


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


def later_number(config: Config, generation: Number) -> Number:
    """Returns the epoch's number among the later epochs, which is negative for an early one."""
    if len(config.sweeps) == config.early_recipes or config.gamma is not None:
        return -1
    return epoch_of(config, generation).number - config.early_epochs


def inherits(config: Config, generation: Number) -> Number:
    """Returns whether the epoch starts from the best so far, as every second later epoch does."""
    number = later_number(config, generation)
    return (number >= 0) & (number % 2 == 0)


def fixed_spacing(num_open: Number, gamma: Number) -> Number:
    """Returns the largest distance at which two individuals are too close, in the paper."""
    return num_open / gamma + _ROUNDING_GUARD


def spacing(config: Config, num_open: Number, generation: Number) -> Number:
    """Returns the largest distance at which two individuals are too close.

    It shrinks in an epoch.
    """
    if config.gamma is not None:
        return fixed_spacing(num_open, config.gamma)
    # It is reckoned in whole hundredths of a cell, so that 32 and 64 bits give the same answer.
    epoch = epoch_of(config, generation)
    first, last = (round(100 * x) * num_open for x in (config.first_spacing, config.last_spacing))
    rate, remainder = divmod(last - first, epoch.length)
    elapsed = generation - epoch.first
    return (first + rate * elapsed + remainder * elapsed // epoch.length) // 100


def restarts(config: Config, generation: Number) -> Number:
    """Returns whether a generation is the first of the run, or of an epoch."""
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
    clears: Number  # A restart drops the population, unless it is a caller's first one.
    inherits: Number
    crosses: Number
    spacing: Number

    def parents(self, population: Any, best: Any, tested: Any) -> tuple[Any, Any]:
        """Returns the generation's [P, V] parents, and their memory of tested pairs.

        After a restart both are empty, except that the first parent may be the best so far.
        """
        goes_on = self.clears ^ True
        is_first = np.arange(len(population))[:, None] == 0
        inherited = best * (self.clears & self.inherits)
        return population * goes_on + inherited * is_first, tested * goes_on

    def has_parents(self, parents: Any) -> Number:
        """Returns whether there are parents to match and to replace. An inherited best is none."""
        return (self.restarts ^ True) | ((self.clears ^ True) & parents.any())


def plan(config: Config, num_open: Number, generation: Number) -> Plan:
    """Returns the plan of a generation, which is counted from 0."""
    is_first = restarts(config, generation)
    return Plan(
        is_first,
        is_first & (generation > 0),
        inherits(config, generation),
        crosses(config, generation),
        spacing(config, num_open, generation),
    )

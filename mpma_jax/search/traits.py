"""The names of the built-in operators, with what a run must know of each before it imports JAX.

`search.built_in` has their functions, and `search.phases` has the local searches.
"""

from typing import NamedTuple

from mpma_jax.search.config import Parameters

LANES = 32  # floats in the shortest loop that LLVM vectorises


class Traits(NamedTuple):
    """The needs of an operator. A user's has the defaults."""

    flags: tuple[str, ...] = ()  # that it reads
    uses_second_parent: bool = True
    makes_sweeps: bool = False
    lanes: int = 1  # children that its CPU form makes side by side
    arrays_per_family: int = 0  # of [T] floats, that a child needs while it is made
    remembers_pairs: bool = False  # whether it needs a bit for each ordered pair of individuals


_BELIEF = Traits(
    ("reward", "noise", "bias", "sweeps"), makes_sweeps=True, lanes=LANES, arrays_per_family=2
)
TRAITS = {
    "initializer": {"random": Traits(), "belief": _BELIEF},
    "crossover": {
        "belief": _BELIEF,
        "aux": Traits(("beta",)),
        "ux": Traits(),
        "gpx": Traits(),
        "magx": Traits(),
        "none": Traits(uses_second_parent=False),
    },
    "matching": {"nearest": Traits(remembers_pairs=True), "random": Traits()},
    "replacement": {"spaced": Traits(("gamma",))},
}


def traits_of(parameters: Parameters, kind: str) -> Traits:
    """Returns the traits of a search's operator of some kind."""
    operator = getattr(parameters, kind)
    return Traits() if callable(operator) else TRAITS[kind][operator]


def tested_bytes(parameters: Parameters) -> int:
    """Returns the length of one individual's row of tested partners."""
    return -(-parameters.pop // 8) if traits_of(parameters, "matching").remembers_pairs else 0

"""The numbers of a search. Sizes are static and rates are traced. It imports no JAX."""

import dataclasses
from typing import Any, NamedTuple

Number = Any  # a JAX scalar in a program, and a Python or NumPy one on the host


class Recipe(NamedTuple):
    """The numbers that make up a candidate's log weight in the belief crossover."""

    reward: Number  # what any candidate has
    noise: Number  # the width of the uniform noise
    bias: Number  # what each parent that holds the candidate adds
    spread: Number  # each child's noise and bias are redrawn within this factor


def _static(default: Any = dataclasses.MISSING) -> Any:
    return dataclasses.field(default=default, metadata={"static": True})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters:
    """The settings that the engine and the pure `step` share. docs/command-line.md explains most.

    The defaults are the paper's. A new field's default must not change an older search.
    """

    pop: int = _static(12288)
    # Each operator is a name in `search.traits` or `search.phases`, or a user's function.
    initializer: Any = _static("random")
    crossover: Any = _static("aux")
    matching: Any = _static("nearest")
    local_search: Any = _static("plits")
    replacement: Any = _static("spaced")
    memory: Any = _static(None)
    learner: Any = _static(None)
    children_win_ties: bool = _static(False)

    phase1_moves: float = _static(100.0)
    phase2_moves: float = _static(2.0)
    phi: Number = 0.5
    phi2: Number | None = None  # None: the number of open cells
    alpha: Number = 0.6
    walk_tries: int = _static(0)
    uphill: Number = 0.0  # the share of those tries

    beta: Number = 20.0
    crossing: float = _static(1.0)  # the share of an epoch that uses the crossover
    patient: bool = _static(False)  # which steering the belief crossover has
    fading: bool = _static(False)  # whether its noise and bias fade as a child hardens
    capped: bool = _static(False)  # whether its messages are capped

    gamma: Number | None = 10.0  # None: the search runs in epochs; see `search.schedule`
    shortest_epoch: int = _static(32)
    early_epochs: int = _static(0)  # Those after them have recipes of their own.
    first_spacing: Number = 0.26
    last_spacing: Number = 0.01


class Rules(NamedTuple):
    """The numbers of one phase of local search."""

    iterations: Number
    phi: Number = 1.0
    alpha: Number = Parameters.alpha
    uphill: Number = Parameters.uphill  # the share of a walk's tries that may lose a cell


@dataclasses.dataclass(frozen=True, kw_only=True)
class Config(Parameters):
    """Everything about a search but its instance and key. `search.state` makes it a pytree."""

    recipes: Recipe  # of [recipes] arrays
    sweeps: tuple[int, ...] = _static()  # for each recipe
    early_recipes: int = _static()  # how many of them serve the early epochs
    implementation: str = _static("auto")
    # The floats that a user's functions get as keywords, by the operator's kind and their name.
    user_rates: dict[str, dict[str, Number]] = dataclasses.field(default_factory=dict)

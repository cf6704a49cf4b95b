"""The numbers of a search. Sizes are static and rates are traced."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax

# (key, problem, first parent, second parent) -> child
Crossover = Callable[[jax.Array, Any, jax.Array, jax.Array], jax.Array]
Number = Any  # a JAX scalar in a program, and a Python or NumPy one on the host


class Recipe(NamedTuple):
    """What makes a candidate's log weight in the belief crossover."""

    reward: Number  # what any candidate has
    noise: Number  # the width of the uniform noise
    bias: Number  # what each parent that holds the candidate adds
    spread: Number  # each child's noise and bias are redrawn within this factor


class Rules(NamedTuple):
    """The numbers of one phase of local search."""

    iterations: Number
    phi: Number = 1.0
    alpha: Number = 0.6
    uphill: Number = 0.0  # the share of a walk's tries that may lose a cell


def _static(**keywords: Any) -> Any:
    return dataclasses.field(metadata={"static": True}, **keywords)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Config:
    """A search, apart from its instance and its key. docs/command-line.md explains the names."""

    pop: int = _static()
    crossover: str | Crossover = _static()
    matching: str = _static()
    local_search: str = _static()
    phase1_moves: float = _static()
    phase2_moves: float = _static()
    children_win_ties: bool = _static()
    walk_tries: int = _static()
    sweeps: tuple[int, ...] = _static()  # for each recipe
    early_recipes: int = _static()  # how many of them serve the early epochs
    early_epochs: int = _static()
    crossing: float = _static()
    patient: bool = _static()
    shortest_epoch: int = _static()
    implementation: str = _static(default="auto")
    fading: bool = _static(default=False)

    phi: Number
    phi2: Number | None  # None: the number of open cells
    alpha: Number
    beta: Number
    uphill: Number
    gamma: Number | None  # None: the search runs in epochs
    first_spacing: Number
    last_spacing: Number
    recipes: Recipe  # of [recipes] arrays

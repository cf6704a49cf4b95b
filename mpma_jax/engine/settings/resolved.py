"""Everything that decides a search's path, as plain numbers that a checkpoint can record."""

import collections
import dataclasses
from typing import Any, NamedTuple

from mpma_jax.engine.user.operator import UserOperator, user_operators_of
from mpma_jax.search.config import Parameters
from mpma_jax.search.phases import WALK, Method, phases_of
from mpma_jax.search.traits import Traits, traits_of


class BeliefRecipe(NamedTuple):
    """The numbers of the belief crossover for one epoch. `search.config.Recipe` explains them."""

    reward: float
    noise: float
    bias: float
    sweeps: int


# For a belief crossover that no preset has tuned. They take turns.
RECIPES = (
    BeliefRecipe(reward=15.0, noise=0.45, bias=0.12, sweeps=90),
    BeliefRecipe(reward=16.0, noise=0.85, bias=0.2, sweeps=90),
    BeliefRecipe(reward=12.5, noise=0.25, bias=0.06, sweeps=150),
)


def usual_initializer(crossover: Any) -> str:
    """Returns the start that goes with a preset's own crossover."""
    return "belief" if crossover == "belief" else "random"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings(Parameters):
    """The parameters of a run, with its seed and its recipes as plain numbers."""

    preset: str
    seed: int
    recipes: tuple[BeliefRecipe, ...] = RECIPES  # each epoch takes the next
    later_recipes: tuple[BeliefRecipe, ...] = ()  # the same, after `early_epochs`
    spread: float = 2.0  # each child's noise and bias are redrawn within this factor

    @property
    def breeding(self) -> Traits:
        """The needs of the initializer and the crossover together."""
        start, crossover = traits_of(self, "initializer"), traits_of(self, "crossover")
        costlier = start if start.makes_sweeps else crossover
        return costlier._replace(
            flags=start.flags + crossover.flags, uses_second_parent=crossover.uses_second_parent
        )

    @property
    def user_operators(self) -> dict[str, UserOperator]:
        return user_operators_of(self)

    @property
    def methods(self) -> list[Method]:
        return [phase.method for phase in phases_of(self)]

    @property
    def only_walks(self) -> bool:
        """Whether the walk is the only local search."""
        return self.methods == [WALK]

    @property
    def only_copies(self) -> bool:
        """Whether each child starts as a random individual, or as a copy of its parent."""
        return not (self.breeding.uses_second_parent or self.breeding.makes_sweeps)

    @property
    def lanes(self) -> int:
        """How many children a CPU core makes side by side. Patient ones are made one at a time."""
        return 1 if self.patient else self.breeding.lanes

    def iterations(self, num_open: int) -> collections.Counter:
        """Counts the tabu moves and the walk's tries of one child, under "move" and "try"."""
        counts: collections.Counter = collections.Counter()
        for phase in phases_of(self, num_open):
            counts[phase.method.iteration] += phase.rules.iterations
        return counts

    def value_of(self, option: str) -> Any:
        """Returns the value of a search flag. That of the recipes is None unless they all agree."""
        if option not in BeliefRecipe._fields:
            return getattr(self, option)
        values = {getattr(each, option) for each in self.recipes + self.later_recipes}
        return values.pop() if len(values) == 1 else None

    def to_json(self) -> dict[str, Any]:
        """Returns every field, with a user's operator as its name."""
        return vars(self) | {kind: each.name for kind, each in self.user_operators.items()}

    @classmethod
    def from_json(cls, recorded: dict[str, Any]) -> "Settings":
        """Returns the settings that `to_json` recorded, in this release or an earlier one."""
        recipes: dict[str, Any] = {
            name: tuple(BeliefRecipe(*each) for each in recorded.get(name, ()))
            for name in ("recipes", "later_recipes")
        }
        recorded = {"initializer": usual_initializer(recorded["crossover"])} | recorded
        return cls(**(recorded | recipes))

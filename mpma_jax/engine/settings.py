"""Everything that decides a search's path, as plain numbers that a checkpoint can record."""

import dataclasses
from typing import Any, NamedTuple


class BeliefRecipe(NamedTuple):
    """See `search.config.Recipe`."""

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


@dataclasses.dataclass(frozen=True)
class Settings:
    """The defaults are the paper's. A new field's default must not change an older search."""

    preset: str
    seed: int
    phi: float
    phi2: float
    alpha: float
    beta: float
    pop: int = 12288
    crossover: str = "aux"
    matching: str = "nearest"
    local_search: str = "plits"
    phase1_moves: float = 100.0
    phase2_moves: float = 2.0
    gamma: float | None = 10.0  # None: the spacing shrinks over each epoch
    children_win_ties: bool = False
    walk_tries: int = 0
    uphill: float = 0.0  # the share of those tries
    crossing: float = 1.0  # the share of an epoch that uses the crossover; the rest walks on
    patient: bool = False  # which steering the belief crossover has
    fading: bool = False  # whether its noise and bias fade as a child hardens

    recipes: tuple[BeliefRecipe, ...] = RECIPES  # each epoch takes the next
    later_recipes: tuple[BeliefRecipe, ...] = ()  # the same, after `early_epochs`
    early_epochs: int = 0
    spread: float = 2.0  # each child's noise and bias are redrawn within this factor

    # Epochs, when there is no gamma; see `search.schedule`.
    shortest_epoch: int = 32
    first_spacing: float = 0.26
    last_spacing: float = 0.01

    @property
    def only_walks(self) -> bool:
        """Whether the walk is the only local search."""
        makes_moves = self.phase1_moves + self.phase2_moves > 0
        return self.local_search == "plits" and self.walk_tries > 0 and not makes_moves

    @classmethod
    def from_json(cls, recorded: dict[str, Any]) -> "Settings":
        """The inverse of `dataclasses.asdict`, also for what an earlier release recorded."""
        recipes: dict[str, Any] = {
            name: tuple(BeliefRecipe(*each) for each in recorded.get(name, ()))
            for name in ("recipes", "later_recipes")
        }
        return cls(**(recorded | recipes))

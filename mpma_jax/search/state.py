"""What one generation of the pure `step` hands to the next, and what it reports."""

from typing import Any, NamedTuple

import jax

from mpma_jax.search.config import Config


class _Fields(NamedTuple):
    generation: jax.Array  # [] how many are finished
    population: jax.Array  # [P, V] legal individuals; empty ones stand for none
    best: jax.Array  # [V] the first individual to reach the best score
    tested: jax.Array  # [P, P / 8] the memory of nearest matching: a bit for each pair
    neutral: jax.Array  # [recipes, F, T] the memory of the belief crossover


class State(_Fields):
    """All that one generation hands to the next.

    It unpacks into `generation`, `population`, `best`, and the memories of two built-in operators.
    Your own `memory` is a further attribute, which `_replace` also takes.
    """

    memory: Any = None

    def __new__(cls, *fields: Any, memory: Any = None, **named: Any) -> "State":
        state = super().__new__(cls, *fields, **named)
        state.memory = memory
        return state

    def _replace(self, **changes: Any) -> "State":
        return State(**self._asdict() | {"memory": self.memory} | changes)


class Info(NamedTuple):
    """The best and the mean score after a generation."""

    filled: jax.Array  # [] the best score so far
    mean_filled: jax.Array  # [] the mean score of the new population


def _flatten(state: State) -> tuple[list, None]:
    names = (*State._fields, "memory")
    return [(jax.tree_util.GetAttrKey(name), getattr(state, name)) for name in names], None


def _unflatten(_: None, children: Any) -> State:
    *fields, memory = children
    return State(*fields, memory=memory)


jax.tree_util.register_pytree_with_keys(State, _flatten, _unflatten)
jax.tree_util.register_dataclass(Config)

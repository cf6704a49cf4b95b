"""The one kind of operator, built in or a user's, and the operators that make up a search."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from mpma_jax.search.config import Config, Number


def _unseen(default: Any = None) -> Any:
    return dataclasses.field(default=default, repr=False, compare=False)


@dataclasses.dataclass(frozen=True)
class Operator:
    """A function `(key, problem, *arguments, **keywords)`, and the keywords that it gets.

    Those are its settings, and whatever it asks for of what a generation offers. Compiled programs
    tell operators apart by `repr`, so the name must change whenever the function does.
    """

    name: str
    function: Callable = _unseen()
    asks: tuple[str, ...] = ()  # such as `generation` or `memory`
    constants: tuple[tuple[str, Any], ...] = ()  # static keywords
    # From the config and the turn to its traced keywords.
    settings: Callable[[Config, Number], dict[str, Any]] = _unseen(lambda config, turn: {})
    # From the implementation and those settings to a memory of its own, in place of the user's.
    own_memory: Callable | None = _unseen()

    def turn(self, config: Config, generation: Number) -> Number:
        """Returns which of its settings serve a generation. Most operators have only one."""
        return 0

    def turns(self, config: Config) -> range:
        return range(1)

    def with_counts_for(self, config: Config, turns: Iterable[int]) -> "Operator":
        """Returns the operator with loops of fixed lengths, which can serve only these turns."""
        return self

    def asked(self, **offered: Any) -> dict[str, Any]:
        """Returns those of some keywords that it asks for."""
        return {name: value for name, value in offered.items() if name in self.asks}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords, **dict(self.constants))


class Algorithm(NamedTuple):
    """The operators of one search."""

    initializer: Operator
    matching: Operator
    crossover: Operator
    local_search: Operator | None  # a user's; the built-in ones are made of `search.phases`
    replacement: Operator
    memory: Operator | None
    learner: Operator | None

    @property
    def with_own_memory(self) -> Operator | None:
        """The operator that makes a memory for itself. If there are two, they share it."""
        return next((each for each in self if each and each.own_memory), None)

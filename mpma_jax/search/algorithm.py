"""Defines the records that describe a crossover, a matching and a local search as values.

A record holds an operator's functions, and what the engine must know in order to plan for it.
`engine.operator_table` has one for each name. This module imports no JAX.
"""

import dataclasses
import pkgutil
from collections.abc import Callable
from typing import Any, NamedTuple

from mpma_jax.search.config import Number, Parameters, Rules
from mpma_jax.search.schedule import PURPOSES, Purpose


@dataclasses.dataclass(frozen=True)
class Lazy:
    """A function of this package that is imported when it is called, so that JAX can wait."""

    name: str  # as `module:function`

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return pkgutil.resolve_name(f"mpma_jax.{self.name}")(*arguments, **keywords)


class Crossover(NamedTuple):
    """A way to make a child from two parents.

    Most have only `apply(key, problem, first, second, **settings) -> child`. They are not called
    without parents: the child is then random.

    One that has `prepare(operators, recipe)` follows the recipes, and also makes children from
    empty parents. It takes a whole block, like `belief.children`.
    """

    apply: Callable
    settings: tuple[str, ...] = ()  # the flags that it reads
    prepare: Callable | None = None  # makes what all the children of one recipe share
    uses_second_parent: bool = True
    lanes: int = 1  # children that its CPU form makes side by side
    arrays_per_family: int = 0  # of [T] floats, that a child needs while it is made


class Matching(NamedTuple):
    """A way to choose second parents. Without `apply`, each child draws its own at random.

    `apply` is like `matching.nearest_partners`. It gets the population as `prepare(operators,
    individuals, tile)` returns it, or without `prepare` as it is.
    """

    apply: Callable | None = None
    prepare: Callable | None = None
    remembers_pairs: bool = False  # whether it needs a bit for each ordered pair of individuals

    def tested_bytes(self, pop: int) -> int:
        """Returns the length of one individual's row of tested partners."""
        return -(-pop // 8) if self.remembers_pairs else 0


class SearchOutcome(NamedTuple):
    """How far a local search has come. In a block, each field has a leading axis."""

    running: Any  # []
    moves: Any  # [] tabu moves
    best: Any  # [V]


class CpuForm(NamedTuple):
    """A method tuned for a CPU core. Its functions are like those of `Operators`, for a block."""

    start: Callable  # (problem, children, spent) -> states
    advance: Callable  # (problem, keys, states, rules, steps) -> (states, SearchOutcome)
    takes_regions: bool = False


class Method(NamedTuple):
    """One kind of phase of local search, as pure functions of one individual.

    Its state is a named tuple with a field `iteration`. Without a CPU form, a CPU runs these too.
    """

    name: str
    init: Callable  # (problem, child) -> state
    advance: Callable  # (key, problem, state, rules, steps) -> state
    result: Callable  # (problem, state, rules) -> SearchOutcome
    cpu: CpuForm | None = None
    iteration: str | None = "move"  # what one costs: a tabu "move", a walk's "try", or next to none
    counts_moves: bool = False  # toward `--moves`
    ends_breeding: bool = False  # It then shares the crossover's key, and is timed with it.


class Phase(NamedTuple):
    """One run of a method, applied to every child."""

    method: Method
    rules: Rules
    settings: tuple[str, ...] = ()  # the flags that its rules come from
    purpose: int = Purpose.BREEDING  # which key it gets; `LocalSearch.phases` sets it


class LocalSearch(NamedTuple):
    """The phases that follow the crossover. They must end with a legal child."""

    plan: Callable[[Parameters, Number], list[Phase]]  # from the number of open cells
    settings: tuple[str, ...] = ()  # the flags that decide which phases there are
    preset: str | None = None  # whose counts of moves and tries it has when a user names it

    def phases(self, parameters: Parameters, num_open: Number) -> list[Phase]:
        """Returns the planned phases, each with a key of its own."""
        purposes = list(range(Purpose.LOCAL_SEARCH, PURPOSES))
        phases = []
        for phase in self.plan(parameters, num_open):
            if phase.method.ends_breeding:
                phases.append(phase)
            elif purposes:
                phases.append(phase._replace(purpose=purposes.pop(0)))
            else:
                raise ValueError("one more phase would get the keys of the next generation")
        return phases


class Algorithm(NamedTuple):
    """The operators of one search."""

    crossover: Crossover
    matching: Matching
    local_search: LocalSearch


NO_CROSSOVER = Crossover(Lazy("search.crossovers:first_parent"), uses_second_parent=False)

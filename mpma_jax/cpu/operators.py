"""The CPU forms of the operators, behind the interface of `search.operators`."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.cpu import belief, distance, population, region_walk, tabu
from mpma_jax.cpu.scalar import map_individuals
from mpma_jax.cpu.tables import Lines
from mpma_jax.cpu.tracing import blockwise
from mpma_jax.cpu.walk import walk
from mpma_jax.search import draws
from mpma_jax.search.belief import neutral_messages
from mpma_jax.search.config import Recipe, Rules
from mpma_jax.search.fitness import uncoloured
from mpma_jax.search.operators import ArrayOperators, planes_of
from mpma_jax.search.phases import Method, SearchOutcome
from mpma_jax.search.problem import Problem
from mpma_jax.search.steering import Steering
from mpma_jax.search.tabu import in_integers

_LEG_TRIES = 1 << 21  # about half a second


class CpuForm(NamedTuple):
    """A method tuned for a CPU core. Its functions are like those of `Operators`, for a block."""

    start: Callable  # (problem, children, spent) -> states
    advance: Callable  # (problem, keys, states, rules, steps) -> (states, SearchOutcome)


class CpuOperators(NamedTuple):
    """The implementation of `search.operators.Operators` for one CPU core."""

    problem: Problem

    @property
    def needs_fixed_counts(self) -> bool:
        return False

    def neutral_messages(self, reward: ArrayLike) -> jax.Array:
        return neutral_messages(self.problem, reward, belief.WHOLE)

    def belief_children(
        self,
        keys: jax.Array,
        first: jax.Array,
        second: jax.Array,
        recipe: Recipe,
        neutral: jax.Array,
        sweeps: ArrayLike,
        steering: Steering,
    ) -> jax.Array:
        breed = blockwise(functools.partial(belief.belief_children, steering))
        return breed((self.problem, recipe, neutral, sweeps), (keys, first, second))

    def _form_of(self, method: Method) -> CpuForm | None:
        """Returns the method's CPU form, if it has one that suits the problem."""
        has_regions = isinstance(self.problem.tables, Lines)
        suits = method.has_cpu_form and (method.takes_regions or not has_regions)
        return CPU_FORMS[method.name] if suits else None

    def start(self, method: Method, children: jax.Array, spent: jax.Array) -> Any:
        if form := self._form_of(method):
            return form.start(self.problem, children, spent)
        return ArrayOperators(self.problem).start(method, children, spent)

    def advance(
        self, method: Method, keys: jax.Array, searches: Any, rules: Rules, steps: ArrayLike
    ) -> tuple[Any, SearchOutcome]:
        if form := self._form_of(method):
            return form.advance(self.problem, keys, searches, rules, steps)
        return ArrayOperators(self.problem).advance(method, keys, searches, rules, steps)

    def pack(self, individuals: jax.Array) -> jax.Array:
        return distance.pack(individuals, planes_of(self.problem))

    def distances(self, rows: jax.Array, columns: jax.Array) -> jax.Array:
        return distance.packed_distances(rows, columns)

    @staticmethod
    def admit(blocked: jax.Array, close: jax.Array) -> jax.Array:
        return population.admit(blocked, close)


def start_tabu(problem: Problem, children: jax.Array, spent: jax.Array) -> Any:
    """Starts PLITS, PartialCol or conflict removal from each child."""
    return jax.vmap(tabu.init, (None, 0))(problem.tables, children)._replace(iteration=spent)


def advance_tabu(
    step: Callable, problem: Problem, keys: jax.Array, searches: Any, rules: Rules, steps: ArrayLike
) -> tuple[Any, SearchOutcome]:
    """Takes each search further, by one of the steps of `cpu.tabu`."""
    terms = in_integers(rules)
    states = tabu.advance(step, problem.tables, terms, searches, draws.stream(keys), steps)
    best = jax.vmap(tabu.best_colours)(states)
    return states, SearchOutcome(tabu.is_running(terms, states), states.moves, best)


def advance_repair(*arguments: Any) -> tuple[Any, SearchOutcome]:
    """Takes conflict removal further, like `advance_tabu`. Its result is the present individual."""
    states, outcome = advance_tabu(tabu.repair_step, *arguments)
    return states, outcome._replace(best=states.colouring.colours.astype(jnp.uint8))


def start_walks(problem: Problem, children: jax.Array, spent: jax.Array) -> Any:
    """Starts a walk from each child. Its whole state is its best individual and its tries."""
    return children, spent


def advance_walks(
    problem: Problem, keys: jax.Array, walks: Any, rules: Rules, steps: Any
) -> tuple[Any, SearchOutcome]:
    """Walks in legs, each from a child's best, so that no walk's tables outlive a program."""
    seeds = draws.stream(keys, draws.Use.WALK)

    def walk_one(shared: tuple, each: tuple) -> jax.Array:
        problem, uphill = shared
        if isinstance(problem.tables, Lines):
            return region_walk.walk(problem, problem.tables, each[0], each[1], each[2], uphill)
        return walk(problem.tables, each[0], each[1], each[2], uphill)

    def leg(_: jax.Array, walks: tuple) -> tuple:
        children, spent = walks
        tries = jnp.clip(rules.iterations - spent, 0, _LEG_TRIES)
        block = children, seeds ^ spent.astype(jnp.uint32), tries
        return map_individuals(walk_one, (problem, rules.uphill), block), spent + tries

    children, spent = lax.fori_loop(0, 1 + abs(steps - 1) // _LEG_TRIES, leg, walks)
    running = (spent < rules.iterations) & (uncoloured(problem, children) > 0)
    return (children, spent), SearchOutcome(running, jnp.zeros_like(spent), children)


CPU_FORMS = {
    "tabu": CpuForm(start_tabu, functools.partial(advance_tabu, tabu.tabu_step)),
    "partial": CpuForm(start_tabu, functools.partial(advance_tabu, tabu.partial_step)),
    "repair": CpuForm(start_tabu, advance_repair),
    "walk": CpuForm(start_walks, advance_walks),
}

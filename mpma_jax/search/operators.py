"""Applies the costly operators to a block of individuals. `cpu/` has a tuned version."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
from jax.typing import ArrayLike

from mpma_jax.search import belief, distance, population, tabu, walk
from mpma_jax.search.config import Recipe, Rules
from mpma_jax.search.phases import Method, SearchOutcome
from mpma_jax.search.problem import Problem
from mpma_jax.search.steering import Steering


class ArrayForm(NamedTuple):
    """A method of local search, for one individual. Its state has a field `iteration`."""

    init: Callable  # (problem, child) -> state
    advance: Callable  # (key, problem, state, rules, steps) -> state
    result: Callable  # (problem, state, rules) -> SearchOutcome


ARRAY_FORMS = {
    "tabu": ArrayForm(tabu.init, functools.partial(tabu.advance, tabu.tabu_step), tabu.result),
    "partial": ArrayForm(
        tabu.init, functools.partial(tabu.advance, tabu.partial_step), tabu.result
    ),
    "repair": ArrayForm(
        tabu.init, functools.partial(tabu.advance, tabu.repair_step), tabu.repaired
    ),
    "walk": ArrayForm(walk.init, walk.advance, walk.result),
}


class Operators(Protocol):
    """The interface of the costly operators. Each form is a pytree that holds the problem."""

    @property
    def problem(self) -> Problem: ...

    @property
    def needs_fixed_counts(self) -> bool:
        """Whether `sweeps` and `steps` must be Python integers, for loops of a known length."""

    def neutral_messages(self, reward: ArrayLike) -> jax.Array:
        """Returns the [F, T] messages that children start from; see `belief.neutral_messages`."""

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
        """Applies `belief.belief_crossover` to [B] keys and [B, V] parents."""

    def start(self, method: Method, children: jax.Array, spent: jax.Array) -> Any:
        """Starts a local search from each child, with [B] iterations counted as spent already."""

    def advance(
        self, method: Method, keys: jax.Array, searches: Any, rules: Rules, steps: ArrayLike
    ) -> tuple[Any, SearchOutcome]:
        """Takes each search `steps` iterations further, or to its end. A walk may round that."""

    def pack(self, individuals: jax.Array) -> jax.Array:
        """Packs individuals into bit planes, as `distance.pack` does."""

    def distances(self, rows: jax.Array, columns: jax.Array) -> jax.Array:
        """Compares two packed groups, as `distance.packed_distances` does."""

    @staticmethod
    def admit(blocked: jax.Array, close: jax.Array) -> jax.Array:
        """Decides a tile, as `population.admit` does. One program serves every problem."""


def planes_of(problem: Problem) -> int:
    """Returns how many bits a colour needs."""
    return (problem.side - 1).bit_length()


class ArrayOperators(NamedTuple):
    """The operators of `search/` under `vmap`. With Python integers for counts, loops are scans."""

    problem: Problem

    @property
    def needs_fixed_counts(self) -> bool:
        return True

    def neutral_messages(self, reward: ArrayLike) -> jax.Array:
        return belief.neutral_messages(self.problem, reward)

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
        def cross(key: jax.Array, one: jax.Array, other: jax.Array) -> jax.Array:
            return belief.belief_crossover(
                key, self.problem, one, other, recipe, neutral, sweeps, steering
            )

        return jax.vmap(cross)(keys, first, second)

    def start(self, method: Method, children: jax.Array, spent: jax.Array) -> Any:
        states = jax.vmap(ARRAY_FORMS[method.name].init, (None, 0))(self.problem, children)
        return states._replace(iteration=spent)

    def advance(
        self, method: Method, keys: jax.Array, searches: Any, rules: Rules, steps: ArrayLike
    ) -> tuple[Any, SearchOutcome]:
        form = ARRAY_FORMS[method.name]

        def go_on(key: jax.Array, state: Any) -> tuple[Any, SearchOutcome]:
            state = form.advance(key, self.problem, state, rules, steps)
            return state, form.result(self.problem, state, rules)

        return jax.vmap(go_on)(keys, searches)

    def pack(self, individuals: jax.Array) -> jax.Array:
        return distance.pack(individuals, planes_of(self.problem))

    def distances(self, rows: jax.Array, columns: jax.Array) -> jax.Array:
        return distance.packed_distances(rows, columns)

    @staticmethod
    def admit(blocked: jax.Array, close: jax.Array) -> jax.Array:
        return population.admit(blocked, close)

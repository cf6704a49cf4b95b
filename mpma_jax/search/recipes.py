"""The belief crossover as an operator. It owns its recipes, sweeps, steering and messages.

Each epoch takes the next recipe. The operator's memory is the neutral messages of that recipe.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.search import schedule
from mpma_jax.search.algorithm import Operator
from mpma_jax.search.config import Config, Number, Recipe
from mpma_jax.search.operators import Operators
from mpma_jax.search.problem import Problem
from mpma_jax.search.steering import Steering, steering_for


def crossover(
    key: jax.Array,
    problem: Problem,
    first: jax.Array,
    second: jax.Array,
    *,
    operators: Operators,
    memory: jax.Array,
    recipe: Recipe,
    sweeps: Number,
    steering: Steering,
    fixed_sweeps: tuple[int, ...] = (),
) -> jax.Array:
    """Returns one [V] child. With `fixed_sweeps`, it has a loop for each, and `sweeps` picks."""

    def child(count: Number) -> jax.Array:
        block = key[None], first[None], second[None]
        return operators.belief_children(*block, recipe, memory, count, steering)[0]

    if not fixed_sweeps:
        return child(sweeps)
    branches = [functools.partial(child, count) for count in fixed_sweeps]
    return lax.switch(jnp.argmax(jnp.array(fixed_sweeps) == sweeps), branches)


def initializer(key: jax.Array, problem: Problem, *, second: jax.Array, **rest: Any) -> jax.Array:
    """Returns a child without a first parent. The second is empty too, or an inherited best."""
    return crossover(key, problem, jnp.zeros_like(second), second, **rest)


def recipe_number(config: Config, generation: Number) -> Number:
    """Returns the recipe of a generation. The later epochs have recipes of their own."""
    number = schedule.later_number(config, generation)
    count = len(config.sweeps) - config.early_recipes
    early = schedule.epoch_of(config, generation).number % config.early_recipes
    return early + (number >= 0) * (config.early_recipes + number % max(count, 1) - early)


def _settings(config: Config, turn: Number) -> dict[str, Any]:
    sweeps = config.sweeps if isinstance(turn, int) else jnp.array(config.sweeps)
    return {"recipe": jax.tree.map(lambda each: each[turn], config.recipes), "sweeps": sweeps[turn]}


def _neutral_messages(operators: Operators, recipe: Recipe, sweeps: Number) -> jax.Array:
    return operators.neutral_messages(recipe.reward)


class BeliefOperator(Operator):
    """An operator whose settings are the recipes, which take turns."""

    def turn(self, config: Config, generation: Number) -> Number:
        return recipe_number(config, generation)

    def turns(self, config: Config) -> range:
        return range(len(config.sweeps))

    def with_counts_for(self, config: Config, turns: Iterable[int]) -> Operator:
        counts = tuple(sorted({config.sweeps[turn] for turn in turns}))
        return dataclasses.replace(self, constants=(*self.constants, ("fixed_sweeps", counts)))


def belief_operator(config: Config, function: Callable, *asks: str) -> Operator:
    """Returns `crossover` or `initializer` as an operator, with the steering of a search."""
    steering = steering_for(config.patient, config.fading, config.capped)
    asks = ("operators", "memory", *asks)
    constants = (("steering", steering),)
    return BeliefOperator("belief", function, asks, constants, _settings, _neutral_messages)

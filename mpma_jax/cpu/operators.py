"""The twin of `search.operators`."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.cpu import belief, distance, region_walk, tabu
from mpma_jax.cpu.scalar import map_individuals
from mpma_jax.cpu.tables import Lines
from mpma_jax.cpu.tracing import blockwise
from mpma_jax.cpu.walk import walk
from mpma_jax.search import draws
from mpma_jax.search.belief import Steering, neutral_messages
from mpma_jax.search.config import Recipe, Rules
from mpma_jax.search.fitness import uncoloured
from mpma_jax.search.operators import ArrayOperators, SearchOutcome, planes_of
from mpma_jax.search.problem import Problem
from mpma_jax.search.tabu import in_integers

STEPS = {"tabu": tabu.tabu_step, "partial": tabu.partial_step, "repair": tabu.repair_step}
_LEG_TRIES = 1 << 21  # about half a second


class Twins(NamedTuple):
    """`search.operators.Operators` for one CPU core."""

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

    def start(self, kind: str, children: jax.Array, spent: jax.Array) -> Any:
        if kind == "walk":
            return children, spent
        if isinstance(tables := self.problem.tables, Lines):  # Tabu with regions has no twin.
            return ArrayOperators(self.problem).start(kind, children, spent)
        return jax.vmap(tabu.init, (None, 0))(tables, children)._replace(iteration=spent)

    def advance(
        self, kind: str, keys: jax.Array, searches: Any, rules: Rules, steps: ArrayLike
    ) -> tuple[Any, SearchOutcome]:
        if kind == "walk":
            return self._walk(keys, searches, rules, steps)
        if isinstance(tables := self.problem.tables, Lines):
            return ArrayOperators(self.problem).advance(kind, keys, searches, rules, steps)
        terms = in_integers(rules)
        states = tabu.advance(STEPS[kind], tables, terms, searches, draws.stream(keys), steps)
        if kind == "repair":
            best = states.colouring.colours.astype(jnp.uint8)
        else:
            best = jax.vmap(tabu.best_colours)(states)
        return states, SearchOutcome(tabu.is_running(terms, states), states.moves, best)

    def _walk(
        self, keys: jax.Array, walks: Any, rules: Rules, steps: Any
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
            return map_individuals(walk_one, (self.problem, rules.uphill), block), spent + tries

        children, spent = lax.fori_loop(0, 1 + abs(steps - 1) // _LEG_TRIES, leg, walks)
        running = (spent < rules.iterations) & (uncoloured(self.problem, children) > 0)
        return (children, spent), SearchOutcome(running, jnp.zeros_like(spent), children)

    def pack(self, individuals: jax.Array) -> jax.Array:
        return distance.pack(individuals, planes_of(self.problem))

    def distances(self, rows: jax.Array, columns: jax.Array) -> jax.Array:
        return distance.packed_distances(rows, columns)

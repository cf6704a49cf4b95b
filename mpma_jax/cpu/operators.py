"""The twin of `search.operators`."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from mpma_jax.cpu import belief, distance, tabu
from mpma_jax.cpu.scalar import map_individuals
from mpma_jax.cpu.tables import Tables
from mpma_jax.cpu.walk import walk
from mpma_jax.search import draws
from mpma_jax.search.belief import neutral_messages
from mpma_jax.search.config import Recipe, Rules
from mpma_jax.search.operators import Outcome, planes_of
from mpma_jax.search.problem import Problem
from mpma_jax.search.tabu import in_integers

STEPS = {"tabu": tabu.tabu_step, "partial": tabu.partial_step, "repair": tabu.repair_step}


class Twins(NamedTuple):
    """`search.operators.Operators` for one CPU core. Counts may be traced at no cost."""

    problem: Problem
    tables: Tables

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
    ) -> jax.Array:
        return belief.belief_children(self.problem, keys, first, second, recipe, neutral, sweeps)

    def start(self, kind: str, children: jax.Array, spent: jax.Array) -> Any:
        if kind == "walk":
            return children, spent
        return jax.vmap(tabu.init, (None, 0))(self.tables, children)._replace(iteration=spent)

    def advance(
        self, kind: str, keys: jax.Array, searches: Any, rules: Rules, steps: ArrayLike
    ) -> tuple[Any, Outcome]:
        if kind == "walk":
            return self._walk(keys, searches, rules)
        terms = in_integers(rules)
        states = tabu.advance(STEPS[kind], self.tables, terms, searches, draws.stream(keys), steps)
        if kind == "repair":
            best = states.colouring.colours.astype(jnp.uint8)
        else:
            best = jax.vmap(tabu.best_colours)(states)
        return states, Outcome(tabu.is_running(terms, states), states.moves, best)

    def _walk(self, keys: jax.Array, walks: Any, rules: Rules) -> tuple[Any, Outcome]:
        """Walks to the end at once: that is short, and so no walk's tables outlive it."""
        children, spent = walks
        tries = jnp.maximum(rules.iterations - spent, 0)
        block = children, draws.stream(keys, draws.Use.WALK), tries
        children = map_individuals(lambda tables, each: walk(tables, *each), self.tables, block)
        none = jnp.zeros_like(tries)
        return (children, spent + tries), Outcome(none > 0, none, children)

    def pack(self, individuals: jax.Array) -> jax.Array:
        return distance.pack(individuals, planes_of(self.problem))

    def distances(self, rows: jax.Array, columns: jax.Array) -> jax.Array:
        return distance.packed_distances(rows, columns)

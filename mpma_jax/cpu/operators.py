"""The twin of `search.operators`."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from mpma_jax.cpu import belief, distance, region_walk, tabu
from mpma_jax.cpu.scalar import map_individuals
from mpma_jax.cpu.tables import build_tables
from mpma_jax.cpu.walk import walk
from mpma_jax.search import draws
from mpma_jax.search.belief import Steering, neutral_messages
from mpma_jax.search.config import Recipe, Rules
from mpma_jax.search.fitness import uncoloured
from mpma_jax.search.operators import Outcome, planes_of
from mpma_jax.search.problem import Problem
from mpma_jax.search.tabu import in_integers

STEPS = {"tabu": tabu.tabu_step, "partial": tabu.partial_step, "repair": tabu.repair_step}
_LEG_TRIES = 1 << 21  # about half a second


def build_twins(problem: Problem, fitting: np.ndarray) -> "Twins":
    """From a NumPy problem, and its mask of candidates. With regions it must have `members`."""
    if problem.families > 3:
        return Twins(problem, region_walk.build_lines(problem))
    return Twins(problem, build_tables(problem, fitting))


class Twins(NamedTuple):
    """`search.operators.Operators` for one CPU core. Counts may be traced at no cost."""

    problem: Problem
    tables: Any  # `Tables`; with regions `region_walk.Lines`, which serve the walk alone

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
        return belief.belief_children(
            self.problem, keys, first, second, recipe, neutral, sweeps, steering
        )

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
        """Walks one leg from each child's best, so that no walk's tables outlive a program."""
        children, spent = walks
        tries = jnp.clip(rules.iterations - spent, 0, _LEG_TRIES)
        block = children, draws.stream(keys, draws.Use.WALK) ^ spent.astype(jnp.uint32), tries

        def walk_one(shared: tuple, each: tuple) -> jax.Array:
            (problem, tables), uphill = shared
            if isinstance(tables, region_walk.Lines):
                return region_walk.walk(problem, tables, each[0], each[1], each[2], uphill)
            return walk(tables, each[0], each[1], each[2], uphill)

        children = map_individuals(walk_one, (self, rules.uphill), block)
        running = (spent + tries < rules.iterations) & (uncoloured(self.problem, children) > 0)
        return (children, spent + tries), Outcome(running, jnp.zeros_like(tries), children)

    def pack(self, individuals: jax.Array) -> jax.Array:
        return distance.pack(individuals, planes_of(self.problem))

    def distances(self, rows: jax.Array, columns: jax.Array) -> jax.Array:
        return distance.packed_distances(rows, columns)

"""Runs each stage of a generation on the whole population, inside one program."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.search import built_in, matching, population, schedule, stages
from mpma_jax.search.algorithm import Operator
from mpma_jax.search.config import Config, Number, Parameters
from mpma_jax.search.operators import Operators
from mpma_jax.search.phases import Method, phases_of
from mpma_jax.search.stages import GenerationKey
from mpma_jax.search.state import State

_TILE = 4096  # individuals that are compared at once


def _settings(operator: Operator, config: Config, turn: Number) -> dict[str, Any]:
    # XLA would fold constants, which would round differently from the engine's inputs.
    return lax.optimization_barrier(operator.settings(config, turn))


def first_memories(
    key: jax.Array, operators: Operators, config: Config, individuals: jax.Array
) -> tuple[jax.Array, Any]:
    """Returns a built-in operator's own memory for each of its turns, and the user's memory."""
    algorithm = built_in.algorithm_of(config)
    own = jnp.zeros((len(config.sweeps), 0), jnp.float32)
    if owner := algorithm.with_own_memory:

        def prepare(turn: jax.Array) -> jax.Array:
            settings = _settings(owner, config, turn)
            return stages.own_memory(operators=operators, operator=owner, settings=settings)

        # Under `vmap` they would round differently from the engine's.
        own = lax.map(prepare, jnp.array(owner.turns(config)))
    if not (maker := algorithm.memory):
        return own, None
    return own, stages.first_memory(
        operators=operators,
        generation_key=GenerationKey(key, 0),
        operator=maker,
        keywords=_settings(maker, config, 0) | maker.asked(population=individuals),
    )


def nearest_partners(
    operators: Operators, keys: jax.Array, individuals: jax.Array, tested: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Applies `matching.nearest_partners` to all [P, V] individuals."""
    size = len(individuals)
    tile = min(_TILE, -(-size // 32) * 32)
    tiles = stages.pack(operators=operators, individuals=individuals, tile=tile)
    return matching.nearest_partners(operators, keys, tiles, size, jnp.arange(size), tested)


def spaced_survivors(
    operators: Operators, key: jax.Array, pool: jax.Array, spacing: Number, children_win_ties: bool
) -> jax.Array:
    """Returns the [P] survivors of the paper's update, among [2 P, V] parents and children."""
    tile = min(_TILE, len(pool))
    order, tiles = stages.ranked(operators, key, pool, children_win_ties, tile)

    def decide(current: jax.Array, kept: jax.Array) -> jax.Array:
        crowding = population.crowding(
            operators.distances,
            tiles,
            kept,
            current,
            rows=jnp.arange(tile),
            spacing=jnp.asarray(spacing),
            num_earlier=len(tiles) - 1,
        )
        return kept.at[current].set(operators.admit(*crowding))

    kept = lax.fori_loop(0, len(tiles), decide, jnp.zeros((len(tiles), tile), bool))
    return population.succession(pool, order, kept)


def run_phases(
    operators: Operators,
    parameters: Parameters,
    keys_for: Callable[[int], jax.Array],
    children: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """Runs the built-in phases of a local search on [B, V] children, and counts their [B] moves."""
    problem = operators.problem

    def search(method: Method, so_far: tuple, numbers: tuple) -> tuple[tuple, None]:
        children, moves = so_far
        keys, rules, steps = numbers
        searches = operators.start(method, children, jnp.zeros_like(moves))
        _, outcome = operators.advance(method, keys, searches, rules, steps)
        return (outcome.best, moves + outcome.moves), None

    so_far = children, jnp.zeros(len(children), jnp.int32)
    # Each loop is as long as the padded problem could need, and idles after this problem's count.
    own, padded = (phases_of(parameters, x) for x in (problem.num_open, problem.width))
    pairs = (pair for pair in zip(own, padded, strict=True) if not pair[0].is_users)
    for method, phases in itertools.groupby(pairs, lambda pair: pair[0].method):
        numbers = [
            (keys_for(x.purpose), x.rules, longest.rules.iterations) for x, longest in phases
        ]
        if operators.needs_fixed_counts:
            for each in numbers:
                so_far, _ = search(method, so_far, each)
        else:  # Phases of one method are compiled once.
            stacked = jax.tree.map(lambda *each: jnp.stack(each), *numbers)
            so_far, _ = lax.scan(functools.partial(search, method), so_far, stacked)
    return so_far


class Stages:
    """The stages of one generation, as `search.schedule` plans it."""

    def __init__(self, key: jax.Array, operators: Operators, config: Config, state: State) -> None:
        self._operators = operators
        self._key = GenerationKey(key, state.generation)
        self._config = config
        self._state = state
        self._algorithm = built_in.algorithm_of(config)
        self._plan = plan = schedule.plan(config, operators.problem.num_open, state.generation)
        self._parents, self._tested = plan.parents(state.population, state.best, state.tested)
        self._has_parents = plan.has_parents(self._parents)
        self._indices = jnp.arange(config.pop)

    def _keywords(self, operator: Operator, memory: Any) -> dict[str, Any]:
        turn = operator.turn(self._config, self._state.generation)
        if operator.own_memory:
            memory = self._state.neutral[turn]
        offered = operator.asked(population=self._parents, memory=memory)
        return _settings(operator, self._config, turn) | offered

    def _run(self, stage: Callable, operator: Operator, memory: Any, **arguments: Any) -> Any:
        return stage(
            operators=self._operators,
            generation_key=self._key,
            operator=operator,
            keywords=self._keywords(operator, memory),
            **arguments,
        )

    def match(self) -> tuple[jax.Array, jax.Array]:
        """Returns the [P] second parents, and the memory of tested pairs."""
        operator = self._algorithm.matching
        if operator is built_in.NEAREST:
            keys = self._key.keys(schedule.Purpose.MATCHING, self._indices)
            partners, tested = nearest_partners(self._operators, keys, self._parents, self._tested)
        else:
            arguments = {"parents": self._parents, "indices": self._indices}
            partners = self._run(stages.match, operator, self._state.memory, **arguments)
            tested = self._tested
        return (
            jnp.where(self._has_parents, partners, matching.RANDOM_PARTNER),
            jnp.where(self._has_parents, tested, self._tested),
        )

    def breed(self, partners: jax.Array) -> jax.Array:
        """Returns the [P, V] children, before their local search."""
        config = self._config

        def breed_by(*pair: Operator) -> jax.Array:
            if self._operators.needs_fixed_counts:
                pair = tuple(each.with_counts_for(config, each.turns(config)) for each in pair)
            return stages.breed(
                operators=self._operators,
                generation_key=self._key,
                breeders=pair,
                keywords=[self._keywords(each, self._state.memory) for each in pair],
                parents=self._parents,
                indices=self._indices,
                partners=partners,
            )

        cases = [(True, True), (False, True), (False, config.crossing >= 1)]
        pairs = [built_in.breeders(self._algorithm, *case) for case in cases]
        distinct = list(dict.fromkeys(pairs))  # Each is compiled once.
        restarting, crossing, copying = map(distinct.index, pairs)
        later = jnp.where(self._plan.crosses, crossing, copying)
        branches = [functools.partial(breed_by, *pair) for pair in distinct]
        return lax.switch(jnp.where(self._plan.restarts, restarting, later), branches)

    def improve(self, children: jax.Array) -> jax.Array:
        """Returns the [P, V] children after every phase of local search."""
        if operator := self._algorithm.local_search:
            arguments = {"size": len(children), "indices": self._indices, "children": children}
            children, _ = self._run(stages.improve, operator, self._state.memory, **arguments)
        keys_for = functools.partial(self._key.keys, indices=self._indices)
        return run_phases(self._operators, self._config, keys_for, children)[0]

    def learn(self, partners: jax.Array, starts: jax.Array, children: jax.Array) -> Any:
        """Returns the user's memory after this generation."""
        memory = self._state.memory
        if not (learner := self._algorithm.learner):
            return memory
        arguments = {"partners": partners, "starts": starts, "children": children}
        return self._run(
            functools.partial(stages.learn, memory=memory), learner, memory, **arguments
        )

    def replace(
        self, partners: jax.Array, children: jax.Array, tested: jax.Array, memory: Any
    ) -> tuple[jax.Array, jax.Array]:
        """Returns the next population, and its memory of tested pairs."""
        operator = self._algorithm.replacement
        pool = jnp.concatenate([self._parents, children])

        def spaced() -> tuple[jax.Array, jax.Array]:
            key = self._key.single(schedule.Draw.REPLACEMENT)
            rules = self._plan.spacing, self._config.children_win_ties
            places = spaced_survivors(self._operators, key, pool, *rules)
            return pool[places], matching.forget_replaced(tested, places >= len(children))

        def by_the_user() -> tuple[jax.Array, jax.Array]:
            arguments = {"pool": pool, "partners": partners, "tested": tested}
            return self._run(stages.replace, operator, memory, **arguments)

        if operator is built_in.SPACED:
            return spaced()
        return lax.cond(self._has_parents, by_the_user, spaced)

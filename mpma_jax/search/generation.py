"""Runs one whole generation as one pure function. This is Algorithm 2 of the paper."""

import functools
import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.search import crossovers, fitness, population, schedule, stages
from mpma_jax.search.algorithm import (
    NO_CROSSOVER,
    Algorithm,
    Crossover,
    LocalSearch,
    Matching,
    Method,
)
from mpma_jax.search.config import Config
from mpma_jax.search.operators import Operators
from mpma_jax.search.schedule import Plan
from mpma_jax.search.stages import GenerationKey

_TILE = 4096  # individuals that are compared at once

jax.tree_util.register_dataclass(Config)


class State(NamedTuple):
    """All that one generation hands to the next."""

    generation: jax.Array  # [] how many are finished
    population: jax.Array  # [P, V] legal individuals; empty ones stand for none
    best: jax.Array  # [V] the first individual to reach the best score
    tested: jax.Array  # [P, P / 8] a bit for each pair that nearest matching has tried
    neutral: jax.Array  # [recipes, F, T] where the belief crossover starts


class Info(NamedTuple):
    """The best and the mean score after a generation."""

    filled: jax.Array  # [] the best score so far
    mean_filled: jax.Array  # [] the mean score of the new population


def _as_in_the_engine(numbers: Any) -> Any:
    """Keeps XLA from folding constants, which would round differently from the engine's inputs."""
    return lax.optimization_barrier(numbers)


def init(key: jax.Array, operators: Operators, algorithm: Algorithm, config: Config) -> State:
    """Returns the state before the first generation, which makes its children from nothing."""
    problem = operators.problem
    crossover = algorithm.crossover

    def prepare(recipe: jax.Array) -> jax.Array:
        numbers = _as_in_the_engine(stages.crossover_numbers(config, crossover, recipe))
        return stages.prepare_breeding(operators=operators, crossover=crossover, numbers=numbers)

    return State(
        generation=jnp.int32(0),
        population=jnp.zeros((config.pop, problem.width), jnp.uint8),
        best=fitness.drop_conflicts(problem, crossovers.random_colours(key, problem)),
        tested=jnp.zeros((config.pop, algorithm.matching.tested_bytes(config.pop)), jnp.uint8),
        # Under `vmap` they would round differently from the engine's.
        neutral=lax.map(prepare, jnp.arange(len(config.sweeps))),
    )


def _match(
    operators: Operators,
    generation_key: GenerationKey,
    matching: Matching,
    plan: Plan,
    state: State,
) -> tuple[jax.Array, jax.Array]:
    """Returns each individual's second parent, and the memory of tested pairs."""
    size = len(state.population)
    indices = jnp.arange(size)
    if matching.apply is None:
        return jnp.full_like(indices, stages.RANDOM_PARTNER), state.tested
    tile = min(_TILE, -(-size // 32) * 32)
    prepared = stages.prepare_matching(
        operators=operators, matching=matching, individuals=state.population, tile=tile
    )
    partners, tested = stages.match(
        operators=operators,
        generation_key=generation_key,
        matching=matching,
        prepared=prepared,
        size=size,
        indices=indices,
        tested=state.tested,
    )
    return (
        jnp.where(plan.restarts, stages.RANDOM_PARTNER, partners),
        jnp.where(plan.restarts, state.tested, tested),
    )


def _breed(
    operators: Operators,
    generation_key: GenerationKey,
    crossover: Crossover,
    config: Config,
    plan: Plan,
    state: State,
    partners: jax.Array,
) -> jax.Array:
    """Returns the [P, V] children, before their local search."""

    def breed(crossover: Crossover, sweeps: Any) -> jax.Array:
        return stages.breed(
            operators=operators,
            generation_key=generation_key,
            parents=state.population,
            indices=jnp.arange(config.pop),
            partners=partners,
            numbers=_as_in_the_engine(stages.crossover_numbers(config, crossover, plan.recipe)),
            prepared=state.neutral[plan.recipe],
            sweeps=sweeps,
            **stages.crossover_constants(config, crossover),
        )

    sweeps = stages.sweeps_of(config, crossover)
    if operators.needs_fixed_counts:  # A branch for each number of sweeps.
        counts: list = sorted(set(sweeps))
        branch = jnp.array([counts.index(each) for each in sweeps])[plan.recipe]
    else:
        counts = [_as_in_the_engine(jnp.array(sweeps)[plan.recipe])]
        branch = jnp.int32(0)
    branches = [functools.partial(breed, crossover, each) for each in counts]
    if config.crossing < 1:
        branches.append(functools.partial(breed, NO_CROSSOVER, 0))
    return lax.switch(jnp.where(plan.crosses, branch, len(counts)), branches)


def _improve(
    operators: Operators,
    generation_key: GenerationKey,
    local_search: LocalSearch,
    config: Config,
    children: jax.Array,
) -> jax.Array:
    """Returns the [P, V] children after every phase of local search."""
    problem = operators.problem
    indices = jnp.arange(config.pop)

    def search(method: Method, children: jax.Array, numbers: tuple) -> tuple[jax.Array, None]:
        purpose, rules, steps = numbers
        searches = stages.start(
            operators=operators,
            generation_key=generation_key,
            method=method,
            purpose=purpose,
            size=config.pop,
            indices=indices,
            children=children,
        )
        _, outcome = stages.advance(
            operators=operators, method=method, rules=rules, steps=steps, searches=searches
        )
        return outcome.best, None

    # Each loop is as long as the padded problem could need, and idles after this problem's count.
    own, padded = (local_search.phases(config, x) for x in (problem.num_open, problem.width))
    for method, phases in itertools.groupby(zip(own, padded, strict=True), lambda x: x[0].method):
        numbers = [(x.purpose, x.rules, longest.rules.iterations) for x, longest in phases]
        if operators.needs_fixed_counts:
            for each in numbers:
                children, _ = search(method, children, each)
        else:  # Phases of one method are compiled once.
            stacked = jax.tree.map(lambda *each: jnp.array(each), *numbers)
            children, _ = lax.scan(functools.partial(search, method), children, stacked)
    return children


def _select(
    operators: Operators,
    generation_key: GenerationKey,
    config: Config,
    plan: Plan,
    pool: jax.Array,
    tested: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    tile = min(_TILE, len(pool))
    order, tiles = stages.rank(
        operators=operators,
        generation_key=generation_key,
        pool=pool,
        children_win_ties=config.children_win_ties,
        tile=tile,
    )

    def decide(current: jax.Array, kept: jax.Array) -> jax.Array:
        crowding = stages.crowd(
            operators=operators,
            tiles=tiles,
            kept=kept,
            current=current,
            rows=jnp.arange(tile),
            spacing=jnp.asarray(plan.spacing),
            num_earlier=len(tiles) - 1,
        )
        return kept.at[current].set(population.admit(*crowding))

    kept = lax.fori_loop(0, len(tiles), decide, jnp.zeros((len(tiles), tile), bool))
    return stages.renew(pool=pool, order=order, kept=kept, tested=tested)


def step(
    key: jax.Array, operators: Operators, algorithm: Algorithm, config: Config, state: State
) -> tuple[State, Info]:
    """Runs one generation: matching, crossover, local search and the population update."""
    problem = operators.problem
    generation_key = GenerationKey(key, state.generation)
    plan = schedule.plan(config, problem.num_open, state.generation)
    parents, tested = plan.parents(state.population, state.best, state.tested)
    state = state._replace(population=parents, tested=tested)
    partners, tested = _match(operators, generation_key, algorithm.matching, plan, state)
    children = _breed(operators, generation_key, algorithm.crossover, config, plan, state, partners)
    children = _improve(operators, generation_key, algorithm.local_search, config, children)
    pool = jnp.concatenate([parents, children])
    survivors, tested = _select(operators, generation_key, config, plan, pool, tested)

    contenders = jnp.concatenate([state.best[None], children])
    added = jnp.count_nonzero(contenders, axis=1)
    state = State(
        state.generation + 1, survivors, contenders[added.argmax()], tested, state.neutral
    )
    mean_added = jnp.count_nonzero(survivors, axis=1).mean()
    return state, Info(problem.given + added.max(), problem.given + mean_added)

"""One whole generation as one pure function: Algorithm 2 of the paper."""

import functools
import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.search import belief, crossovers, fitness, population, schedule, stages
from mpma_jax.search.config import Config
from mpma_jax.search.operators import Operators
from mpma_jax.search.stages import Turn

_TILE = 4096  # individuals that are compared at once


class State(NamedTuple):
    """All that one generation hands to the next."""

    generation: jax.Array  # [] how many are finished
    population: jax.Array  # [P, V] legal individuals; empty ones stand for none
    best: jax.Array  # [V] the first individual to reach the best score
    tested: jax.Array  # [P, P / 8] a bit for each pair that nearest matching has tried
    neutral: jax.Array  # [recipes, F, T] where the belief crossover starts


class Info(NamedTuple):
    """How a generation went."""

    filled: jax.Array  # [] the best score so far
    mean_filled: jax.Array  # [] the mean score of the new population


def _as_in_the_engine(numbers: Any) -> Any:
    """Keeps XLA from folding constants, which would round differently from the engine's inputs."""
    return lax.optimization_barrier(numbers)


def init(key: jax.Array, operators: Operators, config: Config) -> State:
    """The state before the first generation, which makes its children from nothing."""
    problem = operators.problem
    rewards = config.recipes.reward
    neutral = jnp.zeros((len(rewards), 0), jnp.float32)
    if config.crossover == "belief":
        # Under `vmap` they would round differently from the engine's.
        neutral = lax.map(operators.neutral_messages, _as_in_the_engine(rewards))
    tested_bytes = -(-config.pop // 8) if config.matching == "nearest" else 0
    return State(
        generation=jnp.int32(0),
        population=jnp.zeros((config.pop, problem.width), jnp.uint8),
        best=fitness.drop_clashes(problem, crossovers.random_colours(key, problem)),
        tested=jnp.zeros((config.pop, tested_bytes), jnp.uint8),
        neutral=neutral,
    )


def _match(
    operators: Operators, turn: Turn, config: Config, parents: jax.Array, tested: jax.Array
) -> tuple[jax.Array, jax.Array]:
    indices = jnp.arange(config.pop)
    if config.matching == "random":
        return jnp.full_like(indices, stages.RANDOM_PARTNER), tested
    tile = min(_TILE, -(-config.pop // 32) * 32)
    tiles = stages.pack(operators=operators, individuals=parents, tile=tile)
    partners, tested = stages.match(
        operators=operators, turn=turn, tiles=tiles, size=config.pop, indices=indices, tested=tested
    )
    is_start = schedule.restarts(config, turn.generation)
    return jnp.where(is_start, stages.RANDOM_PARTNER, partners), jnp.where(is_start, 0, tested)


def _breed(
    operators: Operators, turn: Turn, config: Config, state: State, partners: jax.Array
) -> jax.Array:
    number = schedule.recipe_number(config, turn.generation)
    breed = functools.partial(
        stages.breed,
        operators=operators,
        turn=turn,
        parents=state.population,
        indices=jnp.arange(config.pop),
        partners=partners,
        crossover=config.crossover,
        steering=belief.steering_for(config.patient, config.fading),
        beta=config.beta,
        recipe=_as_in_the_engine(jax.tree.map(lambda each: each[number], config.recipes)),
        neutral=state.neutral[number],
    )
    sweeps = [each * (config.crossover == "belief") for each in config.sweeps]
    if operators.needs_fixed_counts:  # A branch for each number of sweeps.
        counts: list = sorted(set(sweeps))
        branch = jnp.array([counts.index(each) for each in sweeps])[number]
    else:
        counts = [_as_in_the_engine(jnp.array(sweeps)[number])]
        branch = jnp.int32(0)
    branches = [functools.partial(breed, sweeps=each) for each in counts]
    if config.crossing < 1:
        branches.append(functools.partial(breed, crossover="none", sweeps=0))
    return lax.switch(
        jnp.where(schedule.crosses(config, turn.generation), branch, len(counts)), branches
    )


def _improve(operators: Operators, turn: Turn, config: Config, children: jax.Array) -> jax.Array:
    problem = operators.problem
    indices = jnp.arange(config.pop)

    def search(kind: str, children: jax.Array, numbers: tuple) -> tuple[jax.Array, None]:
        purpose, rules, steps = numbers
        searches = stages.start(
            operators=operators,
            turn=turn,
            kind=kind,
            purpose=purpose,
            size=config.pop,
            indices=indices,
            children=children,
        )
        _, outcome = stages.advance(
            operators=operators, kind=kind, rules=rules, steps=steps, searches=searches
        )
        return outcome.best, None

    # Each loop is as long as the padded problem could need, and idles after this problem's count.
    own, padded = (schedule.phases(config, cells) for cells in (problem.num_open, problem.width))
    for kind, phases in itertools.groupby(zip(own, padded, strict=True), lambda x: x[0].kind):
        numbers = [(x.purpose, x.rules, longest.rules.iterations) for x, longest in phases]
        if operators.needs_fixed_counts:
            for each in numbers:
                children, _ = search(kind, children, each)
        else:  # Phases of one kind are compiled once.
            stacked = jax.tree.map(lambda *each: jnp.array(each), *numbers)
            children, _ = lax.scan(functools.partial(search, kind), children, stacked)
    return children


def _select(
    operators: Operators, turn: Turn, config: Config, pool: jax.Array, tested: jax.Array
) -> tuple[jax.Array, jax.Array]:
    tile = min(_TILE, len(pool))
    order, tiles = stages.rank(
        operators=operators,
        turn=turn,
        pool=pool,
        children_win_ties=config.children_win_ties,
        tile=tile,
    )
    spacing = schedule.spacing(config, operators.problem.num_open, turn.generation)

    def decide(current: jax.Array, kept: jax.Array) -> jax.Array:
        crowding = stages.crowd(
            operators=operators,
            tiles=tiles,
            kept=kept,
            current=current,
            rows=jnp.arange(tile),
            spacing=spacing,
            num_earlier=len(tiles) - 1,
        )
        return kept.at[current].set(population.admit(*crowding))

    kept = lax.fori_loop(0, len(tiles), decide, jnp.zeros((len(tiles), tile), bool))
    return stages.renew(pool=pool, order=order, kept=kept, tested=tested)


def step(key: jax.Array, operators: Operators, config: Config, state: State) -> tuple[State, Info]:
    """Matching, crossover, local search and the population update."""
    problem = operators.problem
    turn = Turn(key, state.generation)
    elite = state.best * schedule.inherits(config, state.generation)
    founders = jnp.zeros_like(state.population).at[0].set(elite)
    parents = jnp.where(schedule.restarts(config, state.generation), founders, state.population)
    partners, tested = _match(operators, turn, config, parents, state.tested)
    children = _breed(operators, turn, config, state._replace(population=parents), partners)
    children = _improve(operators, turn, config, children)
    pool = jnp.concatenate([parents, children])
    survivors, tested = _select(operators, turn, config, pool, tested)

    contenders = jnp.concatenate([state.best[None], children])
    added = jnp.count_nonzero(contenders, axis=1)
    state = State(
        state.generation + 1, survivors, contenders[added.argmax()], tested, state.neutral
    )
    mean_added = jnp.count_nonzero(survivors, axis=1).mean()
    return state, Info(problem.given + added.max(), problem.given + mean_added)

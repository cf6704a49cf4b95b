"""Runs one whole generation as one pure function. This is Algorithm 2 of the paper."""

import jax
import jax.numpy as jnp

from mpma_jax.search import crossovers, fitness
from mpma_jax.search.config import Config
from mpma_jax.search.operators import Operators
from mpma_jax.search.state import Info, State
from mpma_jax.search.traits import tested_bytes
from mpma_jax.search.whole_population import Stages, first_memories


def fullest(best: jax.Array, individuals: jax.Array) -> jax.Array:
    """Returns the fullest of [P, V] legal individuals if it beats the [V] best, and else that."""
    contenders = jnp.concatenate([best[None], individuals])
    return contenders[jnp.count_nonzero(contenders, axis=1).argmax()]


def init(key: jax.Array, operators: Operators, config: Config, population: jax.Array) -> State:
    """Returns the state before the first generation. An empty individual stands for none."""
    problem = operators.problem
    drawn = fitness.drop_conflicts(problem, crossovers.random_colours(key, problem))
    tested = jnp.zeros((config.pop, tested_bytes(config)), jnp.uint8)
    neutral, memory = first_memories(key, operators, config, population)
    best = fullest(drawn, population)
    return State(jnp.int32(0), population, best, tested, neutral, memory=memory)


def step(key: jax.Array, operators: Operators, config: Config, state: State) -> tuple[State, Info]:
    """Runs one generation. Each stage works on the whole population at once."""
    stages = Stages(key, operators, config, state)

    # Each individual is a first parent, and is matched with a second one (section 3.5).
    partners, tested = stages.match()
    # Each pair gives a child (section 3.5). Without parents, the initializer does.
    starts = stages.breed(partners)
    # Local search improves every child, and makes it legal (section 3.3).
    children = stages.improve(starts)
    best = fullest(state.best, children)
    # A user's learner sees where the searches began and ended. The paper has no such stage.
    memory = stages.learn(partners, starts, children)
    # P of the parents and children survive, which are good and not too close (section 3.4).
    population, tested = stages.replace(partners, children, tested, memory)

    given = operators.problem.given
    mean_added = jnp.count_nonzero(population, axis=1).mean()
    state = state._replace(
        generation=state.generation + 1,
        population=population,
        best=best,
        tested=tested,
        memory=memory,
    )
    return state, Info(given + jnp.count_nonzero(best), given + mean_added)

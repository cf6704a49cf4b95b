"""The stages of one generation, each for a block of individuals or a tile of the pool.

    prepare_matching, match      each individual's second parent, unless it is random
    prepare_breeding, breed      crossover
    start, advance               each phase of local search
    rank, crowd, admit, renew    the population update

`generation.step` chains them in one program. The engine runs each as a program of its own, so that
a run can stop, report and save between them.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.search import crossovers, fitness, population
from mpma_jax.search.algorithm import Crossover, Matching, Method, SearchOutcome
from mpma_jax.search.config import Config, Number, Rules
from mpma_jax.search.matching import forget_replaced, random_partner
from mpma_jax.search.operators import Operators
from mpma_jax.search.problem import without_misfits
from mpma_jax.search.schedule import PURPOSES, Purpose
from mpma_jax.search.steering import Steering, steering_for

RANDOM_PARTNER = -1
_FINISHED = 1 << 30  # more iterations than any phase has


class GenerationKey(NamedTuple):
    """The run's PRNG key and a generation's number, from which all its randomness comes."""

    key: jax.Array
    generation: Any

    def keys(self, purpose: ArrayLike, indices: jax.Array) -> jax.Array:
        """Returns a key for each of [B] individuals, whatever block or device it is in."""
        number = jnp.asarray(self.generation).astype(jnp.uint32) * PURPOSES + jnp.uint32(purpose)
        return jax.vmap(jax.random.fold_in, (None, 0))(
            jax.random.fold_in(self.key, number), indices
        )


class Searches(NamedTuple):
    """The local searches of a block, in one phase."""

    keys: jax.Array  # [B]
    states: Any


def pack(operators: Operators, individuals: jax.Array, tile: int) -> jax.Array:
    """Returns the individuals packed as [tiles, V / 32, planes, tile], padded with empty ones."""
    padded = jnp.pad(individuals, ((0, -len(individuals) % tile), (0, 0)))
    return lax.map(operators.pack, padded.reshape(-1, tile, individuals.shape[1]))


def prepare_matching(
    *, operators: Operators, matching: Matching, individuals: jax.Array, tile: int
) -> jax.Array:
    """Returns the [P, V] population in the form that the matching takes."""
    return matching.prepare(operators, individuals, tile) if matching.prepare else individuals


def match(
    *,
    operators: Operators,
    generation_key: GenerationKey,
    matching: Matching,
    prepared: jax.Array,
    size: int,
    indices: jax.Array,
    tested: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """Returns the second parents of [B] first ones, and their rows of tested pairs."""
    assert matching.apply
    keys = generation_key.keys(Purpose.MATCHING, indices)
    return matching.apply(operators, keys, prepared, size, indices, tested)


def crossover_numbers(config: Config, crossover: Crossover, recipe: Number) -> dict[str, Any]:
    """Returns the traced keywords of a crossover, for the recipe with this number."""
    if crossover.prepare:
        return {"recipe": jax.tree.map(lambda each: each[recipe], config.recipes)}
    return {name: getattr(config, name) for name in crossover.settings}


def crossover_constants(config: Config, crossover: Crossover) -> dict[str, Any]:
    """Returns the static keywords of `breed`."""
    steering = steering_for(config.patient, config.fading, config.capped)
    return {"crossover": crossover, "steering": steering if crossover.prepare else None}


def sweeps_of(config: Config, crossover: Crossover) -> list[int]:
    """Returns the sweeps of each recipe. A crossover that follows no recipe makes none."""
    return [sweeps if crossover.prepare else 0 for sweeps in config.sweeps]


def prepare_breeding(*, operators: Operators, crossover: Crossover, numbers: dict) -> jax.Array:
    """Returns what all the children of one recipe share, which may be an empty array."""
    if crossover.prepare:
        return crossover.prepare(operators, **numbers)
    return jnp.zeros(0, jnp.float32)


def breed(
    *,
    operators: Operators,
    generation_key: GenerationKey,
    parents: jax.Array,
    indices: jax.Array,
    partners: jax.Array,
    crossover: Crossover,
    steering: Steering | None,
    numbers: dict[str, Any],
    prepared: jax.Array | None,
    sweeps: ArrayLike,
) -> jax.Array:
    """Returns [B, V] children, one for each first parent.

    Args:
        operators: The implementation.
        generation_key: The key and the generation.
        parents: [P, V]. Before the first generation all individuals are empty.
        indices: [B] the first parents. An index of P or more is padding.
        partners: [B] the second parents, or `RANDOM_PARTNER`.
        crossover: From `crossover_constants`, like `steering`.
        steering: How the sweeps are steered.
        numbers: From `crossover_numbers`.
        prepared: From `prepare_breeding`.
        sweeps: From `sweeps_of`.
    """
    problem = operators.problem
    size = len(parents)
    keys = generation_key.keys(Purpose.BREEDING, indices)
    partners = jnp.where(partners >= 0, partners, random_partner(keys, indices, size))
    block = keys, parents[jnp.minimum(indices, size - 1)], parents[partners]
    if crossover.prepare:
        return crossover.apply(operators, block, numbers["recipe"], prepared, sweeps, steering)

    def child(key: jax.Array, first: jax.Array, second: jax.Array) -> jax.Array:
        # A user's crossover may put a colour where it does not fit; that cell is left empty.
        crossed = without_misfits(problem, crossover.apply(key, problem, first, second, **numbers))
        return jnp.where(first.any(), crossed, crossovers.random_colours(key, problem))

    return jax.vmap(child)(*block)


def start(
    *,
    operators: Operators,
    generation_key: GenerationKey,
    method: Method,
    purpose: ArrayLike,
    size: int,
    indices: jax.Array,
    children: jax.Array,
) -> Searches:
    """Starts a local search from each child. Padding, from index `size` on, starts finished."""
    spent = jnp.where(indices < size, 0, jnp.int32(_FINISHED))
    return Searches(generation_key.keys(purpose, indices), operators.start(method, children, spent))


def advance(
    *, operators: Operators, method: Method, rules: Rules, steps: ArrayLike, searches: Searches
) -> tuple[Searches, SearchOutcome]:
    """Takes each search `steps` iterations further, and returns it with its outcome so far."""
    states, outcome = operators.advance(method, *searches, rules, steps)
    return searches._replace(states=states), outcome


def legalise(*, operators: Operators, children: jax.Array) -> jax.Array:
    """Makes children legal whose local search is not over, by emptying cells in conflict."""
    return jax.vmap(fitness.drop_conflicts, (None, 0))(operators.problem, children)


def rank(
    *,
    operators: Operators,
    generation_key: GenerationKey,
    pool: jax.Array,
    children_win_ties: bool,
    tile: int,
) -> tuple[jax.Array, jax.Array]:
    """Returns the order of [2 P, V] parents and children, and their tiles in that order."""
    key = generation_key.keys(Purpose.RANKING, jnp.zeros(1, jnp.int32))[0]
    is_parent = jnp.arange(len(pool)) < len(pool) // 2
    order = population.rank(key, (pool == 0).sum(1), is_parent & children_win_ties)
    return order, pack(operators=operators, individuals=pool[order], tile=tile)


def crowd(*, operators: Operators, **arguments: Any) -> tuple[jax.Array, jax.Array]:
    """Calls `population.crowding` with the operators' own distances."""
    return population.crowding(operators.distances, **arguments)


def renew(
    *, pool: jax.Array, order: jax.Array, kept: jax.Array, tested: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Returns the next population, and its memory of tested pairs."""
    size = len(pool) // 2
    is_absent = (jnp.arange(len(pool)) < size) & ~pool.any(1)
    places = population.succession(order, kept.ravel()[: len(pool)], is_absent)
    return pool[places], forget_replaced(tested, places >= size)

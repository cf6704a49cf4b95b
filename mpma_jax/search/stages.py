"""The stages of one generation, each for a block of individuals or a tile of the pool.

    match               each individual's second parent (nearest matching only)
    breed               crossover
    start, advance      each phase of local search
    rank, crowd, admit, renew    the population update

`generation.step` chains them in one program. The engine runs each as a program of its own, so that
a run can stop, report and save between them.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.search import belief, crossovers, fitness, matching, population
from mpma_jax.search.config import Crossover, Recipe, Rules
from mpma_jax.search.operators import Operators, SearchOutcome
from mpma_jax.search.problem import without_misfits
from mpma_jax.search.schedule import Purpose

RANDOM_PARTNER = -1
_FINISHED = 1 << 30  # more iterations than any phase has
_PURPOSES = 8


class Turn(NamedTuple):
    """Where a generation's randomness comes from."""

    key: jax.Array
    generation: Any

    def keys(self, purpose: ArrayLike, indices: jax.Array) -> jax.Array:
        """[B] keys. They belong to individuals, so blocks and devices cannot change a result."""
        number = jnp.asarray(self.generation).astype(jnp.uint32) * _PURPOSES + jnp.uint32(purpose)
        return jax.vmap(jax.random.fold_in, (None, 0))(
            jax.random.fold_in(self.key, number), indices
        )


class Searches(NamedTuple):
    """A block in one phase of local search."""

    keys: jax.Array  # [B]
    states: Any


def neutral_messages(*, operators: Operators, reward: jax.Array) -> jax.Array:
    return operators.neutral_messages(reward)


def pack(*, operators: Operators, individuals: jax.Array, tile: int) -> jax.Array:
    """[tiles, V / 32, planes, tile] packed individuals, padded with empty ones."""
    padded = jnp.pad(individuals, ((0, -len(individuals) % tile), (0, 0)))
    return lax.map(operators.pack, padded.reshape(-1, tile, individuals.shape[1]))


def match(
    *,
    operators: Operators,
    turn: Turn,
    tiles: jax.Array,
    size: int,
    indices: jax.Array,
    tested: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """`matching.nearest_partners`."""
    keys = turn.keys(Purpose.MATCHING, indices)
    return matching.nearest_partners(operators.distances, keys, tiles, size, indices, tested)


def breed(
    *,
    operators: Operators,
    turn: Turn,
    parents: jax.Array,
    indices: jax.Array,
    partners: jax.Array,
    crossover: str | Crossover,
    beta: jax.Array,
    recipe: Recipe,
    neutral: jax.Array,
    sweeps: ArrayLike,
    steering: belief.Steering,
) -> jax.Array:
    """[B, V] one child for each first parent.

    Args:
        operators: The implementation.
        turn: The key and the generation.
        parents: [P, V]. Before the first generation all individuals are empty.
        indices: [B] the first parents. An index of P or more is padding.
        partners: [B] the second parents, or `RANDOM_PARTNER`.
        crossover: Its name, or a function.
        beta: For AUX.
        recipe: For the belief crossover, like `neutral` and `sweeps`.
        neutral: `neutral_messages`.
        sweeps: How many a child gets.
        steering: How they are steered.
    """
    problem = operators.problem
    size = len(parents)
    keys = turn.keys(Purpose.BREEDING, indices)
    partners = jnp.where(partners >= 0, partners, matching.random_partner(keys, indices, size))
    first = parents[jnp.minimum(indices, size - 1)]
    second = parents[partners]
    if crossover == "belief":
        # XLA would drop an axis of length 1 from whole arrays, and then sum in another order.
        copies = 2 if len(keys) == 1 and operators.needs_fixed_counts else 1
        block = (jnp.concatenate([each] * copies) for each in (keys, first, second))
        return operators.belief_children(*block, recipe, neutral, sweeps, steering)[: len(keys)]
    named: dict[Any, Crossover] = {
        "aux": functools.partial(crossovers.aux, beta=beta),
        "ux": crossovers.ux,
        "gpx": crossovers.gpx,
        "magx": crossovers.magx,
        "none": lambda key, problem, first, second: first,
    }
    cross = crossover if callable(crossover) else named[crossover]

    def child(key: jax.Array, first: jax.Array, second: jax.Array) -> jax.Array:
        # A user's crossover may put a colour where it does not fit; that cell is left empty.
        crossed = without_misfits(problem, cross(key, problem, first, second))
        return jnp.where(first.any(), crossed, crossovers.random_colours(key, problem))

    return jax.vmap(child)(keys, first, second)


def start(
    *,
    operators: Operators,
    turn: Turn,
    kind: str,
    purpose: ArrayLike,
    size: int,
    indices: jax.Array,
    children: jax.Array,
) -> Searches:
    """A local search for each child. Padding, from index `size` on, starts finished."""
    spent = jnp.where(indices < size, 0, jnp.int32(_FINISHED))
    return Searches(turn.keys(purpose, indices), operators.start(kind, children, spent))


def advance(
    *, operators: Operators, kind: str, rules: Rules, steps: ArrayLike, searches: Searches
) -> tuple[Searches, SearchOutcome]:
    states, outcome = operators.advance(kind, *searches, rules, steps)
    return searches._replace(states=states), outcome


def legalise(*, operators: Operators, children: jax.Array) -> jax.Array:
    """What can be kept of children whose local search is not over."""
    return jax.vmap(fitness.drop_clashes, (None, 0))(operators.problem, children)


def rank(
    *, operators: Operators, turn: Turn, pool: jax.Array, children_win_ties: bool, tile: int
) -> tuple[jax.Array, jax.Array]:
    """The order of [2 P, V] parents and children from best to worst, and tiles in that order."""
    key = turn.keys(Purpose.RANKING, jnp.zeros(1, jnp.int32))[0]
    is_parent = jnp.arange(len(pool)) < len(pool) // 2
    order = population.rank(key, (pool == 0).sum(1), is_parent & children_win_ties)
    return order, pack(operators=operators, individuals=pool[order], tile=tile)


def crowd(*, operators: Operators, **arguments: Any) -> tuple[jax.Array, jax.Array]:
    """`population.crowding`."""
    return population.crowding(operators.distances, **arguments)


def renew(
    *, pool: jax.Array, order: jax.Array, kept: jax.Array, tested: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The next population, and its memory of tested pairs."""
    size = len(pool) // 2
    is_absent = (jnp.arange(len(pool)) < size) & ~pool.any(1)
    places = population.succession(order, kept.ravel()[: len(pool)], is_absent)
    return pool[places], matching.forget_replaced(tested, places >= size)

"""The stages of one generation, each for a block of individuals or a tile of the pool.

    first_memory, own_memory     what the operators remember
    match                        each individual's second parent; or pack and match_nearest
    breed                        the initializer and the crossover
    start, advance               each phase of local search; or improve, for a user's
    learn                        a user's learner
    rank, crowd, admit, renew    the population update; or replace, for a user's

`generation.step` chains them in one program. The engine runs each as a program of its own, so that
a run can stop, report and save between them. A stage that calls an `Operator` gets that operator's
`keywords`, and repairs whatever it returns.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.search import fitness, matching, population
from mpma_jax.search.algorithm import Operator
from mpma_jax.search.config import Rules
from mpma_jax.search.operators import Operators
from mpma_jax.search.phases import Method, SearchOutcome
from mpma_jax.search.problem import without_misfits
from mpma_jax.search.schedule import PURPOSES, Draw, Purpose

Keywords = dict[str, Any]
_FINISHED = 1 << 30  # more iterations than any phase has
_MOST_COMPARED = 1 << 24  # cells at once, if a matching compares its individual with all the others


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

    def single(self, draw: Draw) -> jax.Array:
        """Returns the key of an operator that is called once for the whole population."""
        return self.keys(Purpose.WHOLE_POPULATION, jnp.full(1, draw, jnp.int32))[0]


class Searches(NamedTuple):
    """The local searches of a block, in one phase."""

    keys: jax.Array  # [B]
    states: Any


def _bound(
    operators: Operators, generation_key: GenerationKey, operator: Operator, keywords: Keywords
) -> Callable:
    """Returns an operator as a function of its key, its own arguments and any further offers."""
    number = jnp.int32(generation_key.generation + 1)

    def call(key: jax.Array, *arguments: Any, **offered: Any) -> Any:
        asked = operator.asked(operators=operators, generation=number, **offered)
        return operator(key, operators.problem, *arguments, **keywords, **asked)

    return call


def _second_parents(
    generation_key: GenerationKey, size: int, indices: jax.Array, partners: jax.Array
) -> jax.Array:
    """Returns [B] partners, with a draw in place of each `RANDOM_PARTNER`."""
    keys = generation_key.keys(Purpose.BREEDING, indices)
    return jnp.where(partners >= 0, partners, matching.random_partner(keys, indices, size))


def own_memory(*, operators: Operators, operator: Operator, settings: Keywords) -> jax.Array:
    """Returns the memory that a built-in operator makes for itself, for one of its settings."""
    assert operator.own_memory
    return operator.own_memory(operators, **settings)


def first_memory(
    *, operators: Operators, generation_key: GenerationKey, operator: Operator, keywords: Keywords
) -> Any:
    """Returns the user's memory before the first generation."""
    return _bound(operators, generation_key, operator, keywords)(generation_key.single(Draw.MEMORY))


def match(
    *,
    operators: Operators,
    generation_key: GenerationKey,
    operator: Operator,
    keywords: Keywords,
    parents: jax.Array,
    indices: jax.Array,
) -> jax.Array:
    """Returns the second parents of [B] first ones. One outside the population becomes random."""
    call = _bound(operators, generation_key, operator, keywords)

    def choose(key_and_index: tuple[jax.Array, jax.Array]) -> jax.Array:
        key, index = key_and_index
        partner = jnp.int32(call(key, parents, index))
        is_there = (partner >= 0) & (partner < len(parents))
        return jnp.where(is_there, partner, matching.RANDOM_PARTNER)

    at_once = min(len(indices), max(1, _MOST_COMPARED // parents.size))
    keys = generation_key.keys(Purpose.MATCHING, indices)
    return lax.map(choose, (keys, indices), batch_size=at_once)


def pack(*, operators: Operators, individuals: jax.Array, tile: int) -> jax.Array:
    """Returns the individuals packed as [tiles, V / 32, planes, tile], padded with empty ones."""
    padded = jnp.pad(individuals, ((0, -len(individuals) % tile), (0, 0)))
    return lax.map(operators.pack, padded.reshape(-1, tile, individuals.shape[1]))


def match_nearest(
    *,
    operators: Operators,
    generation_key: GenerationKey,
    tiles: jax.Array,
    size: int,
    indices: jax.Array,
    tested: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """Returns the nearest partners of [B] first parents, and their rows of tested pairs."""
    keys = generation_key.keys(Purpose.MATCHING, indices)
    return matching.nearest_partners(operators, keys, tiles, size, indices, tested)


def _for_each_child(operators: Operators, function: Callable, *block: jax.Array) -> Any:
    """Maps a function over the rows of a block."""
    if len(block[0]) > 1 or not operators.needs_fixed_counts:
        return jax.vmap(function)(*block)
    # XLA would drop an axis of length 1 from whole arrays, and then sum in another order.
    twice = jax.vmap(function)(*(jnp.concatenate([each, each]) for each in block))
    return jax.tree.map(lambda each: each[:1], twice)


def breed(
    *,
    operators: Operators,
    generation_key: GenerationKey,
    breeders: Sequence[Operator],
    keywords: Sequence[Keywords],
    parents: jax.Array,
    indices: jax.Array,
    partners: jax.Array,
) -> jax.Array:
    """Returns [B, V] children, one for each first parent. The initializer serves the empty ones.

    Args:
        operators: The implementation.
        generation_key: The key and the generation.
        breeders: The initializer and the crossover, from `built_in.breeders`.
        keywords: Those of each.
        parents: [P, V].
        indices: [B] the first parents. An index of P or more is padding.
        partners: [B] the second parents, or `RANDOM_PARTNER`.
    """
    size = len(parents)
    initialize, cross = (
        _bound(operators, generation_key, *each) for each in zip(breeders, keywords, strict=True)
    )

    def child(key: jax.Array, index: jax.Array, partner: jax.Array) -> jax.Array:
        first, second = parents[index], parents[partner]
        made = without_misfits(operators.problem, cross(key, first, second, index=index))
        if breeders[0].name == breeders[1].name:  # It starts from nothing by itself.
            return made
        fresh = without_misfits(operators.problem, initialize(key, index=index, second=second))
        return jnp.where(first.any(), made, fresh)

    keys = generation_key.keys(Purpose.BREEDING, indices)
    partners = _second_parents(generation_key, size, indices, partners)
    return _for_each_child(operators, child, keys, jnp.minimum(indices, size - 1), partners)


def improve(
    *,
    operators: Operators,
    generation_key: GenerationKey,
    operator: Operator,
    keywords: Keywords,
    size: int,
    indices: jax.Array,
    children: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """Returns [B, V] children after a user's local search, and the [B] moves that it counts."""
    call = _bound(operators, generation_key, operator, keywords)

    def search(key: jax.Array, index: jax.Array, child: jax.Array) -> tuple[jax.Array, jax.Array]:
        result = call(key, child, index=index)
        individual, moves = result if isinstance(result, tuple) else (result, 0)
        return without_misfits(operators.problem, individual), jnp.maximum(jnp.int32(moves), 0)

    keys = generation_key.keys(Purpose.LOCAL_SEARCH, indices)
    return _for_each_child(operators, search, keys, jnp.minimum(indices, size - 1), children)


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


def learn(
    *,
    operators: Operators,
    generation_key: GenerationKey,
    operator: Operator,
    keywords: Keywords,
    memory: Any,
    partners: jax.Array,
    starts: jax.Array,
    children: jax.Array,
) -> Any:
    """Returns the user's next memory, from the [P, V] children before and after local search."""
    call = _bound(operators, generation_key, operator, keywords)
    partners = _second_parents(generation_key, len(starts), jnp.arange(len(starts)), partners)
    return call(generation_key.single(Draw.LEARNER), memory, starts, children, partners=partners)


def replace(
    *,
    operators: Operators,
    generation_key: GenerationKey,
    operator: Operator,
    keywords: Keywords,
    pool: jax.Array,
    partners: jax.Array,
    tested: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """Returns the survivors that a user's replacement chooses, and their memory of tested pairs.

    Where an index is outside the [2 P, V] pool, the parent keeps its place.
    """
    call = _bound(operators, generation_key, operator, keywords)
    size = len(pool) // 2
    indices = jnp.arange(size)
    partners = _second_parents(generation_key, size, indices, partners)
    key = generation_key.single(Draw.REPLACEMENT)
    places = jnp.int32(call(key, pool[:size], pool[size:], partners=partners))
    places = jnp.where((places >= 0) & (places < len(pool)), places, indices)
    return pool[places], matching.follow_survivors(tested, places)


def ranked(
    operators: Operators, key: jax.Array, pool: jax.Array, children_win_ties: bool, tile: int
) -> tuple[jax.Array, jax.Array]:
    """Returns the order of [2 P, V] parents and children, and their tiles in that order."""
    is_parent = jnp.arange(len(pool)) < len(pool) // 2
    order = population.rank(key, (pool == 0).sum(1), is_parent & children_win_ties)
    return order, pack(operators=operators, individuals=pool[order], tile=tile)


def rank(*, generation_key: GenerationKey, **arguments: Any) -> tuple[jax.Array, jax.Array]:
    """Calls `ranked` with the generation's key."""
    return ranked(key=generation_key.single(Draw.REPLACEMENT), **arguments)


def crowd(*, operators: Operators, **arguments: Any) -> tuple[jax.Array, jax.Array]:
    """Calls `population.crowding` with the operators' own distances."""
    return population.crowding(operators.distances, **arguments)


def renew(
    *, pool: jax.Array, order: jax.Array, kept: jax.Array, tested: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Returns the next population, and its memory of tested pairs."""
    places = population.succession(pool, order, kept)
    return pool[places], matching.forget_replaced(tested, places >= len(places))

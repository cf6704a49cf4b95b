"""A generation's first half for a block of individuals: keys, parents, crossover and walk."""

import enum
import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.search import belief, crossovers, draws
from mpma_jax.search.matching import random_partner
from mpma_jax.search.scalar import map_individuals
from mpma_jax.search.tables import Tables
from mpma_jax.search.walk import walk

RANDOM_PARTNER = -1


class Purpose(enum.IntEnum):
    """Each use of randomness has a key of its own."""

    BREEDING = 0
    RANKING = 1
    MATCHING = 2
    LOCAL_SEARCH = 3  # and the numbers after it, one for each phase


class Breeding(NamedTuple):
    """The numbers that shape a child. They are traced, so changing one compiles nothing."""

    beta: jax.Array
    walk_tries: jax.Array
    sweeps: jax.Array
    recipe: belief.Recipe  # of scalars
    spread: jax.Array  # each child's noise and bias are redrawn within this factor


def individual_keys(
    root: jax.Array, generation: jax.Array, purpose: jax.Array | int, indices: jax.Array
) -> jax.Array:
    """[B] keys. They belong to individuals, so blocks and devices cannot change a result."""
    # One Threefry call for the block, then one for each individual.
    key = jax.random.fold_in(root, generation.astype(jnp.uint32) * 8 + purpose)
    return jax.vmap(jax.random.fold_in, (None, 0))(key, indices)


def _belief_children(
    tables: Tables,
    params: Breeding,
    start: jax.Array,
    batched: bool,
    group: tuple[jax.Array, ...],
) -> jax.Array:
    seeds, first, second = group
    noise, bias = (params.spread ** (2 * draws.centred(draws.draw(seeds, -i))) for i in (1, 2))
    recipe = belief.Recipe(
        params.recipe.reward, params.recipe.noise * noise, params.recipe.bias * bias
    )
    return belief.belief_crossover(
        tables,
        seeds,
        first,
        second,
        recipe=recipe,
        start=start,
        sweeps=params.sweeps,
        batched=batched,
    )


def _cross(
    tables: Tables, beta: jax.Array, name: str, key: jax.Array, first: jax.Array, second: jax.Array
) -> jax.Array:
    """One child by one of the paper's crossovers; a random one if there are no parents yet."""
    operators: dict[str, Callable] = {
        "aux": functools.partial(crossovers.aux, tables, beta=beta),
        "ux": crossovers.ux,
        "gpx": functools.partial(crossovers.gpx, tables),
        "magx": functools.partial(crossovers.magx, tables),
        "none": lambda key, first, second: first,
    }
    return jnp.where(
        first.any(), operators[name](key, first, second), crossovers.random_colours(tables, key)
    )


def breed(
    tables: Tables,
    params: Breeding,
    start: jax.Array,
    population: jax.Array,
    keys: jax.Array,
    indices: jax.Array,
    partners: jax.Array,
    *,
    crossover: str,
    polish: bool,
    batched: bool,
) -> jax.Array:
    """[B, V] one child for each first parent.

    Args:
        tables: The instance.
        params: The numbers of the operators.
        start: `belief.neutral_messages`; only the belief crossover reads it.
        population: [P, V]. Before the first generation all individuals are empty.
        keys: [B].
        indices: [B] the first parents. An index of P or more is padding.
        partners: [B] the second parents, or `RANDOM_PARTNER`.
        crossover: Which one.
        polish: Whether the plateau walk follows, which also makes each child legal.
        batched: True on an accelerator.
    """
    size = len(population)
    seeds = draws.stream(keys)
    partner_seeds, cross_seeds, walk_seeds = (draws.draw(seeds, use) for use in range(3))
    partners = jnp.where(partners >= 0, partners, random_partner(partner_seeds, indices, size))
    first, second = population[jnp.minimum(indices, size - 1)], population[partners]

    if crossover != "belief":
        children = jax.vmap(functools.partial(_cross, tables, params.beta, crossover))(
            keys, first, second
        )
    elif batched:
        children = _belief_children(tables, params, start, True, (cross_seeds, first, second))
    else:
        lanes = belief.cpu_lanes(len(indices))

        def in_lanes(array: jax.Array) -> jax.Array:
            spare = [(0, -len(array) % lanes)] + [(0, 0)] * (array.ndim - 1)
            return jnp.pad(array, spare).reshape(-1, lanes, *array.shape[1:])

        make = functools.partial(_belief_children, tables, params, start, False)
        groups = lax.map(make, tuple(map(in_lanes, (cross_seeds, first, second))))
        children = groups.reshape(-1, tables.width)[: len(indices)]
    if not polish:
        return children
    block = (children, walk_seeds, params.walk_tries * (indices < size))
    return map_individuals(lambda tables, each: walk(tables, *each), tables, block, batched)

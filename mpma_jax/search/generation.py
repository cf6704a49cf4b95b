"""The stages of one generation, as the programs that the host loop runs.

Each takes `shared` arrays, which every device holds whole, and most take a `block` with one row
for each individual, which the devices split. A generation is, in order:

    match           each individual's second parent (nearest matching only)
    breed           crossover, and the plateau walk
    start, advance  each phase of local search, in short chunks
    rank, crowd, admit    the population update
"""

from typing import Any

import jax
import jax.numpy as jnp

from mpma_jax.search import belief, draws, matching, offspring, population, tabu
from mpma_jax.search.distance import pack_tiles
from mpma_jax.search.offspring import Purpose, individual_keys

STEPS = {"tabu": tabu.tabu_step, "partial": tabu.partial_step, "repair": tabu.repair_step}
# An accelerator's chunk is a scan, whose length is fixed when it is compiled.
BATCHED_STEPS = 256


def _keys(seed: jax.Array, generation: jax.Array, purpose: Any, indices: jax.Array) -> jax.Array:
    root = jax.random.key(seed, impl="threefry2x32")
    return individual_keys(root, generation, purpose, indices)


def neutral_messages(shared: tuple) -> jax.Array:
    """(tables, reward) -> the messages from which belief children start."""
    return belief.neutral_messages(*shared)


def pack(shared: jax.Array, *, planes: int, tile: int) -> jax.Array:
    """[P, V] individuals -> tiles."""
    return pack_tiles(shared, planes, tile)


def match(shared: tuple, block: tuple) -> tuple[jax.Array, jax.Array]:
    """(indices, tested) -> (partners, tested)."""
    (seed, generation, tiles, size), (indices, tested) = shared, block
    seeds = draws.stream(_keys(seed, generation, Purpose.MATCHING, indices))
    return matching.nearest_partners(tiles, size, indices, tested, seeds)


def breed(shared: tuple, block: jax.Array, **operators: Any) -> jax.Array:
    """[B, 3] rows of (generation, first parent, second parent) -> [B, V] children."""
    seed, tables, params, start, parents = shared
    keys = _keys(seed, block[0, 0], Purpose.BREEDING, block[:, 1])
    return offspring.breed(tables, params, start, parents, keys, *block.T[1:], **operators)


def start(shared: tuple, block: tuple) -> tuple[tabu.TabuState, jax.Array]:
    """(indices, children) -> a local search for each, and its key. Padding starts finished."""
    (seed, tables, generation, phase, size), (indices, children) = shared, block
    states = jax.vmap(tabu.init, (None, 0))(tables, children)
    states = states._replace(iteration=jnp.where(indices < size, 0, 1 << 30))
    return states, _keys(seed, generation, Purpose.LOCAL_SEARCH + phase, indices)


def advance(shared: tuple, block: tuple, *, step: str, batched: bool) -> tuple:
    """(states, keys) -> (states, (which still run, moves so far), best children so far)."""
    (tables, params, steps), (states, keys) = shared, block
    steps = BATCHED_STEPS if batched else steps
    states = tabu.advance(STEPS[step], tables, params, states, keys, steps=steps, batched=batched)
    if step == "repair":
        best = states.colouring.colours.astype(jnp.uint8)
    else:
        best = jax.vmap(tabu.best_colours)(states)
    return states, jnp.stack([tabu.is_running(params, states), states.moves], 1), best


def rank(shared: tuple, *, planes: int, tile: int, children_win_ties: bool) -> tuple:
    """[2 P, V] parents then children -> their order from best to worst, and tiles in that order."""
    seed, generation, pool = shared
    key = _keys(seed, generation, Purpose.RANKING, jnp.zeros(1, jnp.int32))[0]
    is_parent = jnp.arange(len(pool)) < len(pool) // 2
    order = population.rank(key, (pool == 0).sum(1), is_parent & children_win_ties)
    return order, pack_tiles(pool[order], planes, tile)


def crowd(shared: tuple, block: jax.Array) -> tuple[jax.Array, jax.Array]:
    """[B] members of the current tile -> `population.crowding`."""
    tiles, kept, current, spacing = shared
    return population.crowding(tiles, kept, current, block, spacing)


def admit(shared: tuple) -> jax.Array:
    """`population.crowding` of a whole tile -> who is kept."""
    return population.admit(*shared)

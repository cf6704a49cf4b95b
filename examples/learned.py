"""The successor that the paper proposes: a neural network chooses which child to improve.

Each individual is crossed with several near neighbours. The network predicts how many cells each
child will fill after its tabu search, and only the most promising one gets that search. It learns
as the run goes, from where the searches began and ended. The idea is from DLMCOL, by Goudet,
Grelier and Hao (2022).

python -m mpma_jax.main --instance=QC-60-70-101 --preset=paper --pop=32 \\
    --memory=examples/learned.py:network --learner=examples/learned.py:train \\
    --crossover=examples/learned.py:most_promising
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from mpma_jax import functional as mf


class Network(NamedTuple):
    """One hidden layer. Its inputs are each cell's symbol, and two counts."""

    symbols: jax.Array  # [V, symbols + 1, hidden]
    counts: jax.Array  # [2, hidden]
    bias: jax.Array  # [hidden]
    output: jax.Array  # [hidden]


def network(key: jax.Array, problem: mf.Problem, hidden: int = 16) -> Network:
    """Makes the memory. The output starts at zero, so that it first prefers no child."""
    symbols_key, counts_key = jax.random.split(key)
    return Network(
        symbols=jax.random.normal(symbols_key, (*mf.fits(problem).shape, hidden)) / 10,
        counts=jax.random.normal(counts_key, (2, hidden)) / 10,
        bias=jnp.zeros(hidden),
        output=jnp.zeros(hidden),
    )


def predict(weights: Network, problem: mf.Problem, child: jax.Array) -> jax.Array:
    """Returns how many cells above its generation's mean a child is expected to end."""
    empty = mf.fitness(problem, child, phi=0.0)
    conflicts = mf.fitness(problem, child, phi=1.0) - empty
    chosen = weights.symbols[jnp.arange(len(child)), child]
    inputs = chosen.sum(0) + jnp.array([empty, conflicts]) @ weights.counts
    return jnp.tanh(inputs / len(child) ** 0.5 + weights.bias) @ weights.output


def most_promising(
    key: jax.Array,
    problem: mf.Problem,
    first: jax.Array,
    second: jax.Array,
    *,
    memory: Network,
    population: jax.Array,
    index: jax.Array,
    neighbours: int = 4,
) -> jax.Array:
    """Applies AUX with the paper's second parent and with the nearest others, and picks a child."""
    distances = mf.distances(first[None], population)[0].at[index].set(len(first) + 1)
    nearest = population[jnp.argsort(distances)[: neighbours - 1]]
    partners = jnp.concatenate([second[None], nearest])  # `second` wins a tie.
    keys = jax.random.split(key, len(partners))
    children = jax.vmap(mf.aux_crossover, (0, None, None, 0))(keys, problem, first, partners)
    promise = jax.vmap(predict, (None, None, 0))(memory, problem, children)
    return children[promise.argmax()]


def train(
    key: jax.Array,
    problem: mf.Problem,
    memory: Network,
    starts: jax.Array,
    children: jax.Array,
    *,
    generation: jax.Array,
    rate: float = 0.05,
    steps: int = 20,
) -> Network:
    """Takes some steps of gradient descent on this generation's squared errors."""
    filled = jnp.count_nonzero(children, axis=1)

    def loss(weights: Network) -> jax.Array:
        predicted = jax.vmap(predict, (None, None, 0))(weights, problem, starts)
        errors = predicted - filled
        return jnp.var(errors)  # Only the differences between children matter.

    def descend(_: jax.Array, weights: Network) -> Network:
        return jax.tree.map(lambda now, slope: now - rate * slope, weights, jax.grad(loss)(weights))

    # The first generation's starts are random, and say nothing about the children of a crossover.
    return jax.lax.fori_loop(0, jnp.where(generation > 1, steps, 0), descend, memory)

"""The random start, and the crossovers."""

import jax
from jax.typing import ArrayLike

from mpma_jax.engine.compiling.implementations import with_operators
from mpma_jax.engine.settings.resolved import RECIPES, Settings
from mpma_jax.functional.arguments import checked, jitted, single
from mpma_jax.search import crossovers, singly
from mpma_jax.search.config import Parameters, Recipe
from mpma_jax.search.operators import Operators
from mpma_jax.search.problem import Problem
from mpma_jax.search.steering import steering_for

_RECIPE = RECIPES[0]


def _parents(problem: Problem, first: jax.Array, second: jax.Array) -> tuple[jax.Array, jax.Array]:
    return checked(problem, first), checked(problem, second)


@jitted()
def random_individual(key: jax.Array, problem: Problem) -> jax.Array:
    """Draws a symbol for each open cell, uniformly from those that fit it.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.

    Returns:
        A [V] individual, which usually has conflicts.
    """
    return crossovers.random_colours(key, single(problem))


@jitted()
def aux_crossover(
    key: jax.Array,
    problem: Problem,
    first: jax.Array,
    second: jax.Array,
    *,
    beta: ArrayLike = Parameters.beta,
) -> jax.Array:
    """Applies the paper's asymmetric uniform crossover, AUX.

    Each cell follows `second` with chance |V| / (beta * the parents' Hamming distance).

    So the child lies about |V| / beta from `first`. Parents closer than that give `second`.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        first: [V] the first parent.
        second: [V] the second parent.
        beta: The larger it is, the closer the child stays to `first`.

    Returns:
        A [V] child, which may have conflicts.
    """
    return crossovers.aux(key, problem, *_parents(problem, first, second), beta)


@jitted()
def ux_crossover(
    key: jax.Array, problem: Problem, first: jax.Array, second: jax.Array
) -> jax.Array:
    """Applies the uniform crossover, in which each cell follows either parent with chance 1/2.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        first: [V] the first parent.
        second: [V] the second parent.

    Returns:
        A [V] child, which may have conflicts.
    """
    return crossovers.ux(key, problem, *_parents(problem, first, second))


@jitted()
def gpx_crossover(
    key: jax.Array, problem: Problem, first: jax.Array, second: jax.Array
) -> jax.Array:
    """Applies the greedy partition crossover, GPX.

    The parents take turns to pass on their largest remaining colour class. The cells that are left
    get random symbols.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        first: [V] the first parent.
        second: [V] the second parent.

    Returns:
        A [V] child, which may have conflicts.
    """
    return crossovers.gpx(key, problem, *_parents(problem, first, second))


@jitted()
def magx_crossover(
    key: jax.Array, problem: Problem, first: jax.Array, second: jax.Array
) -> jax.Array:
    """Applies MAGX, which passes on the largest remaining colour class of either parent.

    The cells that are left keep any symbol on which the parents agree, and else get a random one.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        first: [V] the first parent.
        second: [V] the second parent.

    Returns:
        A [V] child, which may have conflicts.
    """
    return crossovers.magx(key, problem, *_parents(problem, first, second))


@jitted("sweeps", "patient", "fading", "capped", "implementation")
def belief_crossover(
    key: jax.Array,
    problem: Problem,
    first: jax.Array,
    second: jax.Array,
    *,
    reward: ArrayLike = _RECIPE.reward,
    noise: ArrayLike = _RECIPE.noise,
    bias: ArrayLike = _RECIPE.bias,
    sweeps: int = _RECIPE.sweeps,
    patient: bool = False,
    fading: bool = False,
    capped: bool = False,
    implementation: str = "auto",
) -> jax.Array:
    """Makes a child by belief propagation, which is biased toward the parents and then hardened.

    A symbol's weight in a cell is exp(reward + noise * U(-1/2, 1/2) + bias * parents that hold it).
    Each child redraws noise and bias within a factor of 2. Empty parents give a fresh child.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        first: [V] the first parent.
        second: [V] the second parent.
        reward: The log weight of every symbol that fits. The higher, the more an empty cell is
            avoided.
        noise: The width of the random part of each log weight, which makes children differ.
        bias: What each parent that holds a symbol adds to its log weight.
        sweeps: How many times every message is updated. It is static.
        patient: Hardens the beliefs in the way that suits large or loose squares. Use about 1000
            sweeps and a noise of 0.05 with it.
        fading: Lets noise and bias fade out over the first half of the sweeps.
        capped: Caps the messages, which keeps the beliefs of a very tight square from collapsing.
        implementation: "array" for whole-array operators, "cpu" for those tuned for a CPU, or
            "auto" to follow the platform that your program is compiled for.

    Returns:
        A [V] child, which may have a few conflicts.
    """
    recipe = Recipe(reward, noise, bias, Settings.spread)
    first, second = _parents(problem, first, second)
    steering = steering_for(patient, fading, capped)

    def cross(form: Operators) -> jax.Array:
        return singly.belief_child(form, key, first, second, recipe, sweeps, steering)

    return with_operators(implementation, problem, cross)

"""A whole search, one generation at a time."""

import dataclasses
import functools
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from mpma_jax.engine.compiling.implementations import check_implementation, with_operators
from mpma_jax.engine.generations.problems import build_config
from mpma_jax.engine.settings.options import SEARCH_OPTIONS, SearchOptions
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.engine.settings.unread_flags import unused_settings
from mpma_jax.engine.user.fingerprints import with_fingerprints
from mpma_jax.engine.user.loading import load
from mpma_jax.functional.arguments import (
    jitted,
    reduced,
    single,
    without_conflicts,
)
from mpma_jax.problem.instance import Instance
from mpma_jax.search import generation
from mpma_jax.search.config import Config
from mpma_jax.search.phases import needs_whole_arrays
from mpma_jax.search.problem import Problem
from mpma_jax.search.state import Info, State

_Value = TypeVar("_Value")


def make_config(
    instance: Instance,
    *,
    crossover: str | Callable | None = None,
    local_search: str | Callable | None = None,
    matching: str | Callable | None = None,
    initializer: str | Callable | None = None,
    replacement: str | Callable | None = None,
    memory: str | Callable | None = None,
    learner: str | Callable | None = None,
    implementation: str = "auto",
    **flags: Any,
) -> Config:
    """Returns the operators and the numbers of a search, as a pytree.

    Args:
        instance: What the `fast` preset adapts to. The paper's presets suit any instance.
        crossover: "belief", "aux", "ux", "gpx", "magx" or "none"; or your own function
            `(key, problem, first, second) -> child`.
        local_search: "plits", "partialcol" or "walk"; or your own function
            `(key, problem, child) -> individual` or `(individual, moves)`. It is made legal.
        matching: "nearest" or "random"; or your own function
            `(key, problem, population, index) -> index of the second parent`.
        initializer: "random" or "belief"; or your own function `(key, problem) -> child`.
        replacement: "spaced"; or your own function
            `(key, problem, parents, children) -> [P] indices of the survivors`.
        memory: Your own function `(key, problem) -> pytree of arrays`, for `state.memory`.
        learner: Your own function `(key, problem, memory, starts, children) -> memory`.
        implementation: "array" for whole-array operators, "cpu" for those tuned for a CPU, or
            "auto" to follow the platform that your program is compiled for.
        **flags: The other search flags, which `help(mpma_jax.solve)` explains, such as `preset`,
            `pop`, `phi` and `reward`. One that has no effect on this search gets a warning.

    Returns:
        A `Config` for `init` and `step`. Its rates may be traced, and its counts are static.

    Raises:
        InputError: A value is out of range, or a function has the wrong signature or result.
    """
    if unknown := sorted(flags.keys() - set(SEARCH_OPTIONS)):
        raise TypeError(f"make_config() has no option {unknown[0]!r}")
    if flags.get("seed") is not None:
        message = "make_config() ignores `seed`: the key that you pass to `init` and `step` decides"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    options = SearchOptions(
        crossover=crossover,
        local_search=local_search,
        matching=matching,
        initializer=initializer,
        replacement=replacement,
        memory=memory,
        learner=learner,
        **flags,
    )
    loaded: dict[str, Any] = dict(load(options.user_operators))
    reduction = reduced(instance)
    settings = resolve(dataclasses.replace(options, **loaded), reduction)
    settings = with_fingerprints(settings, reduction)
    doubts = (each.warning for each in settings.user_operators.values())
    for warning in filter(None, [*doubts, *unused_settings(options, settings).values()]):
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    config = dataclasses.replace(
        build_config(settings),
        phi2=options.phi2,
        implementation=check_implementation(implementation),
    )
    return jax.device_put(jax.tree.map(lambda rate: np.asarray(rate, np.float32), config))


def _with_config(
    function: Callable[..., _Value], key: jax.Array, problem: Problem, config: Config, *rest: Any
) -> _Value:
    """Calls a function of `search.generation` with the operators that the engine would use."""
    is_whole = needs_whole_arrays(config, has_regions=problem.families > 3)
    return with_operators(
        "array" if is_whole else config.implementation,
        problem,
        lambda form: function(key, form, config, *rest),
    )


def _legal(problem: Problem, individuals: jax.Array) -> jax.Array:
    """Selection counts filled cells, so it would favour whatever a caller has put in illegally."""
    return jax.vmap(functools.partial(without_conflicts, problem))(individuals)


def _with_users_memory(config: Config, state: State) -> State:
    if not config.memory:
        return state
    return state._replace(memory=config.memory.memory_form.unflatten(state.memory))


@jitted()
def _init(key: jax.Array, problem: Problem, config: Config, population: Any) -> State:
    individuals = jnp.zeros((config.pop, single(problem).width), jnp.uint8)
    if population is not None:
        chex.assert_shape(population, (None, problem.width))
        chex.assert_axis_dimension_lteq(population, 0, config.pop)
        individuals = individuals.at[: len(population)].set(_legal(problem, population))
    return _with_config(generation.init, key, problem, config, individuals)


def init(
    key: jax.Array, problem: Problem, config: Config, population: ArrayLike | None = None
) -> State:
    """Returns the state before the first generation.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        config: The search's numbers, from `make_config`.
        population: Up to P individuals of your own, as the parents of the first generation. Cells
            that conflict in them are emptied. The initializer fills the remaining places.

    Returns:
        A `State` with a [P, V] `population`, in which an empty individual stands for none. Its [V]
        `best` is the fullest of those and a random legal one. It also has your `memory`.
    """
    if isinstance(population, list | tuple):
        population = jnp.asarray(population)
    return _with_users_memory(config, _init(key, problem, config, population))


@jitted()
def _step(key: jax.Array, problem: Problem, config: Config, state: State) -> tuple[State, Info]:
    chex.assert_shape(state.population, (config.pop, single(problem).width))
    population = _legal(problem, state.population)
    best = generation.fullest(without_conflicts(problem, state.best), population)
    state = state._replace(population=population, best=best)
    return _with_config(generation.step, key, problem, config, state)


def step(key: jax.Array, problem: Problem, config: Config, state: State) -> tuple[State, Info]:
    """Runs one generation: matching, crossover, local search, any learner, and the replacement.

    The generation's number is folded into the key, so one key may serve every step. With
    `jax.random.key(seed)` throughout, it follows `--seed` under the same `--implementation`.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        config: The search's numbers, from `make_config`.
        state: From `init`, or from the last `step`. Cells that conflict in it are emptied first.

    Returns:
        The next `State`, and an `Info` with the best and the mean score as scalars.
    """
    if config.memory:
        state = state._replace(memory=config.memory.memory_form.flatten(state.memory))
    state, info = _step(key, problem, config, state)
    return _with_users_memory(config, state), info

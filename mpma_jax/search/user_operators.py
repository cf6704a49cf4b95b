"""Calls a user's functions in place of the built-in operators, and repairs what they return."""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.search.algorithm import SearchOutcome
from mpma_jax.search.config import Rules
from mpma_jax.search.operators import Operators
from mpma_jax.search.problem import Problem, without_misfits
from mpma_jax.search.stages import RANDOM_PARTNER

_MOST_COMPARED = 1 << 24  # cells at once, if a matching compares its individual with all the others

# JAX remembers the trace of a jitted helper or a loop's body, even after a constant that it reads
# has changed. A new value of this context makes it trace them again.
_tracing_context = jax.make_user_context()


def call(function: Callable, token: str, key: jax.Array, *arguments: Any) -> Any:
    """Calls a user's function with a typed key, and with no trace from under another token."""
    if not jnp.issubdtype(key.dtype, jax.dtypes.prng_key):
        key = jax.random.wrap_key_data(key)
    with _tracing_context(token):
        return function(key, *arguments)


def with_earlier_traces() -> contextlib.AbstractContextManager:
    """Lets JAX reuse its traces again, for code of ours that a user's function calls."""
    return _tracing_context(None)


class UserSearch(NamedTuple):
    """The state of a user's local search, which is made in one piece."""

    colours: jax.Array  # [V]
    iteration: jax.Array  # [] unused, but every method's state has one


def init(problem: Problem, colours: jax.Array) -> UserSearch:
    """Starts a user's local search from [V] colours."""
    return UserSearch(colours, jnp.int32(0))


def advance(
    function: Callable,
    key: jax.Array,
    problem: Problem,
    search: UserSearch,
    rules: Rules,
    steps: Any,
) -> UserSearch:
    """Runs a user's whole local search, and empties the cells whose symbol does not fit."""
    return search._replace(colours=without_misfits(problem, function(key, problem, search.colours)))


def result(problem: Problem, search: UserSearch, rules: Rules) -> SearchOutcome:
    """Returns the outcome of a user's local search, which counts no moves."""
    return SearchOutcome(jnp.bool_(False), jnp.int32(0), search.colours)


def partners(
    function: Callable,
    operators: Operators,
    keys: jax.Array,
    population: jax.Array,
    size: Any,
    indices: jax.Array,
    tested: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """Returns the [B] second parents that a user's matching chooses, and `tested` unchanged.

    An index outside the population becomes a random partner.
    """

    def choose(key_and_index: tuple[jax.Array, jax.Array]) -> jax.Array:
        key, index = key_and_index
        partner = jnp.int32(function(key, operators.problem, population, index))
        return jnp.where((partner >= 0) & (partner < size), partner, RANDOM_PARTNER)

    at_once = min(len(indices), max(1, _MOST_COMPARED // population.size))
    return lax.map(choose, (keys, indices), batch_size=at_once), tested

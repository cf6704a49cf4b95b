"""Checks the arguments of the public functions, and lets them run in any caller's program."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import chex
import jax
import jax.numpy as jnp
import numpy as np

from mpma_jax.cpu.tracing import default_arithmetic, on_each_shard
from mpma_jax.engine.user.calling import with_earlier_traces
from mpma_jax.formats.reading import read_instance
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.reduction import Reduction, reduce_instance
from mpma_jax.search import fitness as scores
from mpma_jax.search.problem import Problem, without_misfits

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


def _narrow(leaf: Any) -> Any:
    """Returns a leaf with 32 bits. Under `jax_enable_x64`, the caller's arrive with 64."""
    dtype = getattr(leaf, "dtype", None)
    if not isinstance(dtype, np.dtype) or dtype.itemsize != 8:
        return leaf
    narrow = np.dtype(f"{dtype.kind}4")
    if dtype.kind in "iu":  # Otherwise 2**32 + 1 would become the symbol 1.
        leaf = leaf.clip(np.iinfo(narrow).min, np.iinfo(narrow).max)
    return leaf.astype(narrow)


def jitted(
    *static: str,
) -> Callable[[Callable[_Arguments, _Value]], Callable[_Arguments, _Value]]:
    """Returns a decorator like `jax.jit`, for a function that must work in any caller's program.

    The function is traced under JAX's default types, and each device runs it on its own shard. The
    keywords named in `static` are not traced.
    """

    def decorate(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
        @functools.wraps(function)
        def traced(*arguments: Any, **keywords: Any) -> _Value:
            fixed: Any = {name: keywords.pop(name) for name in static if name in keywords}
            return on_each_shard(
                lambda positional, named: function(*positional, **named, **fixed),
                arguments,
                keywords,
            )

        jitted = jax.jit(traced, static_argnames=static)

        @functools.wraps(function)
        def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Value:
            positional, named = jax.tree.map(_narrow, (arguments, keywords))
            with default_arithmetic(), with_earlier_traces():
                return jitted(*positional, **named)

        return call

    return decorate


def single(problem: Problem) -> Problem:
    chex.assert_rank(problem.lines_of, 2, custom_message="map stacked problems with jax.vmap")
    return problem


def checked(problem: Problem, colours: jax.Array) -> jax.Array:
    chex.assert_shape(colours, (single(problem).width,))
    chex.assert_type(colours, jnp.integer)
    return without_misfits(problem, colours)


def checked_group(problem: Problem, individuals: jax.Array) -> jax.Array:
    chex.assert_shape(individuals, (None, single(problem).width))
    chex.assert_type(individuals, jnp.integer)
    return without_misfits(problem, individuals)


def without_conflicts(problem: Problem, colours: jax.Array) -> jax.Array:
    return scores.drop_conflicts(problem, checked(problem, colours))


def reduced(instance: Any) -> Reduction:
    return reduce_instance(instance if isinstance(instance, Instance) else read_instance(instance))

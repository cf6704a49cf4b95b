"""Calls a user's function from inside a program of ours."""

import contextlib
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.engine.user.operator import SIGNATURES, UserOperator

# JAX remembers the trace of a jitted helper or a loop's body, even after a constant that it reads
# has changed. A new value of this context makes it trace them again.
_tracing_context = jax.make_user_context()


def _as_the_user_knows(operator: UserOperator, name: str, value: Any) -> Any:
    if name == "key" and not jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
        return jax.random.wrap_key_data(value)
    return operator.memory_form.unflatten(value) if name == "memory" else value


def call(operator: UserOperator, arguments: tuple, keywords: dict[str, Any]) -> Any:
    """Calls a function with a typed key, its memory as a pytree, and no trace of another token.

    The `keywords` are its traced rates, and those that it asks for.
    """
    named = zip(SIGNATURES[operator.kind].arguments, arguments, strict=True)
    positional = [_as_the_user_knows(operator, *each) for each in named]
    asked = {name: _as_the_user_knows(operator, name, keywords[name]) for name in operator.asks}
    # Like a Python float, a rate has a weak type.
    rates = {name: lax.full_like(0.0, keywords[name]) for name in operator.rates}
    with _tracing_context(operator.token):
        return operator.function(*positional, **operator.parameters | rates, **asked)


def with_earlier_traces() -> contextlib.AbstractContextManager:
    """Lets JAX reuse its traces again, for code of ours that a user's function calls."""
    return _tracing_context(None)

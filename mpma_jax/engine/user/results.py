"""Checks the shape and the type of what a user's operator returns."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mpma_jax.engine.user.memory import MemoryForm
from mpma_jax.engine.user.operator import UserOperator

_ARRAYS = (jax.Array, np.ndarray, np.generic, int, float)


class WrongResult(Exception):
    """The error for an operator that returns something of the wrong shape or type."""


def _is_array(value: Any) -> bool:
    is_text = isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "OSU"
    return isinstance(value, _ARRAYS) and not is_text


def _described(value: Any) -> str:
    if not _is_array(value):
        return "None" if value is None else f"a {type(value).__name__}"
    array = jnp.asarray(value)
    return f"{array.dtype} of shape {list(array.shape)}"


def _integers(result: Any, shape: tuple[int, ...], wanted: str) -> jax.Array:
    if _is_array(result):
        array = jnp.asarray(result)
        if array.shape == shape and jnp.issubdtype(array.dtype, jnp.integer):
            return array
    raise WrongResult(f"it must return {wanted}, but it returns {_described(result)}")


def _named_leaves(memory: Any) -> dict[str, str]:
    leaves = jax.tree.leaves_with_path(memory)
    return {f"memory{jax.tree_util.keystr(path)}": _described(leaf) for path, leaf in leaves}


def _check_first_memory(memory: Any) -> None:
    if not (leaves := jax.tree.leaves(memory)):
        raise WrongResult("it must return an array or a pytree of arrays, but it returns none")
    for (name, found), leaf in zip(_named_leaves(memory).items(), leaves, strict=True):
        if not _is_array(leaf):
            raise WrongResult(f"it must return a pytree of arrays, but {name} is {found}")


def _check_next_memory(memory: Any, form: MemoryForm) -> None:
    wanted = "it must return a memory like the one that it gets"
    if not form.has_the_structure_of(memory):
        found = jax.tree.structure(memory)
        raise WrongResult(f"{wanted}, {form.structure}, but it returns {found}")
    before = _named_leaves(form.unflatten(jax.tree.map(jnp.zeros_like, form.shapes)))
    for name, found in _named_leaves(memory).items():
        if found != before[name]:
            raise WrongResult(f"{wanted}, but {name} changes from {before[name]} to {found}")


def checked_result(operator: UserOperator, result: Any, width: int, pop: int) -> Any:
    """Returns an operator's result as arrays.

    Raises:
        WrongResult: It does not suit the operator's kind.
    """
    individual = f"{width} integers, shaped like the individuals that it gets"
    match operator.kind:
        case "memory":
            _check_first_memory(result)
            return MemoryForm.of(result).flatten(result)
        case "learner":
            _check_next_memory(result, operator.memory_form)
            return operator.memory_form.flatten(result)
        case "matching":
            return _integers(result, (), "one integer, the index of the second parent")
        case "replacement":
            wanted = f"{pop} integers, the survivors' indices among the parents and the children"
            return _integers(result, (pop,), wanted)
        case "local_search" if isinstance(result, tuple) and len(result) == 2:
            moves = _integers(result[1], (), "one integer after the individual, its moves")
            return _integers(result[0], (width,), individual), moves
        case "initializer":
            individual = f"{width} integers, which is `problem.width`"
    return _integers(result, (width,), individual)

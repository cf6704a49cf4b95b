"""Scalar loops at compiled speed on a CPU. All use of unofficial XLA behaviour is here.

The values never depend on `fence` and `native`, but speed does, and so can whether a program
compiles. BUILD_NOTES.md explains the behaviour.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.typing import ArrayLike

from mpma_jax.cpu.tracing import Tree, apart, blockwise

# Compile `native` loops with these. XLA would spread a large operation in one over threads, and
# then fail to compile it. Each core is a device anyway.
NATIVE_OPTIONS = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_parallel_codegen_split_count": 1,  # Whole programs compile side by side instead.
}
# The older emitters, while JAX has them, halve the time to compile. They slow whole-array work.
QUICK_OPTIONS = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}


def _unsigned(index: ArrayLike) -> jax.Array:
    # XLA clamps every index; an unsigned one needs one comparison instead of two.
    return jnp.asarray(index).astype(jnp.uint32)


def read(array: jax.Array, *index: ArrayLike) -> jax.Array:
    """Returns `array[index]` for leading scalar indices, without the code for negative ones."""
    rest = array.shape[len(index) :]
    start = [_unsigned(i) for i in (*index, *(0 for _ in rest))]
    return lax.dynamic_slice(array, start, (1,) * len(index) + rest).reshape(rest)


def write(array: jax.Array, index: ArrayLike, value: ArrayLike) -> jax.Array:
    """Returns `array.at[index].set(value)` for a scalar index, as an update in place."""
    return lax.dynamic_update_index_in_dim(
        array, jnp.asarray(value, array.dtype), _unsigned(index), 0
    )


def add(array: jax.Array, index: ArrayLike, amount: ArrayLike) -> jax.Array:
    """Returns `array.at[index].add(amount)` for a scalar index, as an update in place."""
    return write(array, index, read(array, index) + amount)


def window(array: jax.Array, start: ArrayLike, size: int) -> jax.Array:
    """Returns `array[start : start + size]` for a traced start."""
    return lax.dynamic_slice(array, [_unsigned(start)], [size])


def below_mask(left: ArrayLike, right: ArrayLike) -> jax.Array:
    """Returns all ones where `left < right`, and else 0. Unlike a comparison, it never branches."""
    return (jnp.asarray(left) - right) >> 31


def blend(mask: jax.Array, if_set: ArrayLike, if_clear: ArrayLike) -> jax.Array:
    """Selects between two values by a mask from `below_mask`."""
    return jnp.bitwise_or(mask & if_set, ~mask & if_clear)


def read_each(array: jax.Array, indices: jax.Array) -> jax.Array:
    """Returns `array[indices]` for a vector of indices that are in range."""
    layout = lax.GatherDimensionNumbers((), (0,), (0,))
    return lax.gather(array, _unsigned(indices)[:, None], layout, (1,), mode="promise_in_bounds")


def least(vectors: Tree, start: Tree) -> Tree:
    """Returns the minimum of each vector and its start, in one pass that shares their work."""
    tops = jax.tree.map(lambda x: x.dtype.type(jnp.iinfo(x.dtype).max), start)
    minimum = functools.partial(jax.tree.map, jnp.minimum)
    return minimum(lax.reduce(vectors, tops, minimum, [0]), start)


def choose(condition: jax.Array, if_true: ArrayLike, if_false: ArrayLike) -> jax.Array:
    """Does what `jnp.where` does on integer scalars, but as arithmetic.

    LLVM turns a select between loaded values into a branch, which random data mispredicts.
    """
    return jnp.add(if_false, condition * (jnp.asarray(if_true) - if_false))


@jax.jit
def _invert(values: Any) -> Any:
    return jax.tree.map(jnp.invert, values)


def fence(values: Tree) -> Tree:
    """Returns integer scalars unchanged, and makes XLA finish reading them before it goes on.

    Put it between the reads and the writes of an array. Otherwise XLA fuses a read into a later
    write, and copies the whole array to keep the old value alive. A call that may not be inlined
    stops that; it inverts the bits because JAX would drop a call that did nothing.
    """
    return jax.tree.map(jnp.invert, set_xla_metadata(_invert(values), inlineable="false"))


@jax.jit
def _pass_on(values: Any) -> Any:
    # XLA would fold a call without a loop, and JAX would drop one without a barrier.
    return lax.optimization_barrier((values, lax.while_loop(lambda x: x < 9, lambda x: x + x, 1)))


def native(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """Makes XLA compile a loop into one CPU function, instead of dispatching each operation.

    The loop must hold no scatter, sort or `jax.random` call, and close over no traced value.

    XLA aborts the process if such a function has a parameter that it does not use. So the program
    around must not change it: it is lowered apart, which keeps all its results, and its arguments
    come through a call that hides constants.
    """

    def marked(*arguments: Any) -> Tree:
        hidden, _ = set_xla_metadata(_pass_on(arguments), inlineable="false")
        result = jax.jit(function)(*hidden)
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    return functools.partial(apart, marked, ("cpu",))


def map_individuals(function: Callable[..., Tree], shared: Any, block: Any) -> Tree:
    """Applies `function(shared, individual)` to one individual of a block at a time, natively."""

    def in_turn(shared: Any, block: Any) -> Tree:
        return lax.map(functools.partial(function, shared), block)

    return blockwise(native(in_turn))(shared, block)

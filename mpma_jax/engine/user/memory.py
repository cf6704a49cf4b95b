"""Turns a user's memory into plain arrays and back, so that no pytree of theirs is ever stored."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp


def _is_key(leaf: Any) -> bool:
    return jnp.issubdtype(jnp.asarray(leaf).dtype, jax.dtypes.prng_key)


def _plain(leaf: Any) -> jax.Array:
    """Returns a key as its words, and a number as an array whose type is no longer weak."""
    array = jnp.asarray(leaf)
    return jax.random.key_data(array) if _is_key(array) else jnp.asarray(array, array.dtype)


class MemoryForm(NamedTuple):
    """The structure of a memory, and the shapes of its leaves as plain arrays."""

    structure: Any
    generators: tuple[Any, ...]  # of each leaf that is a PRNG key, and None for the others
    shapes: tuple[jax.ShapeDtypeStruct, ...]

    @classmethod
    def of(cls, memory: Any) -> "MemoryForm":
        leaves, structure = jax.tree.flatten(memory)
        generators = tuple(jax.random.key_impl(x) if _is_key(x) else None for x in leaves)
        shapes = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in map(_plain, leaves))
        return cls(structure, generators, shapes)

    @property
    def bytes(self) -> int:
        return sum(each.size * each.dtype.itemsize for each in self.shapes)

    def has_the_structure_of(self, memory: Any) -> bool:
        """Compares by text, since a class is a new one each time that its file is run."""
        return str(jax.tree.structure(memory)) == str(self.structure)

    def flatten(self, memory: Any) -> tuple[jax.Array, ...]:
        if not self.has_the_structure_of(memory):
            raise TypeError(
                f"the memory must be {self.structure}, not {jax.tree.structure(memory)}"
            )
        return tuple(map(_plain, jax.tree.leaves(memory)))

    def unflatten(self, arrays: tuple[jax.Array, ...]) -> Any:
        return self.structure.unflatten(
            each if generator is None else jax.random.wrap_key_data(each, impl=generator)
            for each, generator in zip(arrays, self.generators, strict=True)
        )

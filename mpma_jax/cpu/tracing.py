"""Lets the CPU forms run inside any program of a caller's, under its types, `vmap` and meshes."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jax.interpreters import mlir
from jax.sharding import AbstractMesh, PartitionSpec, use_abstract_mesh

Tree = TypeVar("Tree")


@contextlib.contextmanager
def default_arithmetic() -> Iterator[None]:
    """Switches to JAX's default types and rules, whatever the user has set."""
    with (
        jax.enable_x64(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_key_reuse(False),
    ):
        yield


class _Program:
    """A function at some shapes, traced once, and exported for whichever platforms it meets."""

    def __init__(self, function: Callable, structure: Any, shapes: tuple) -> None:
        self._flat = jax.jit(lambda *leaves: function(*jax.tree.unflatten(structure, leaves)))
        self._shapes = shapes
        self.exported = functools.cache(self._export)
        with default_arithmetic(), use_abstract_mesh(AbstractMesh((), ())):
            results = self._flat.trace(*shapes).out_info
        self.results, self.result_structure = jax.tree.flatten(results)

    def _export(self, platforms: tuple[str, ...] | None) -> Any:
        with default_arithmetic(), use_abstract_mesh(AbstractMesh((), ())):
            return jax.export.export(self._flat, platforms=platforms)(*self._shapes)


_program = functools.lru_cache(64)(_Program)

# Only while a caller's program is lowered is it known for which platforms, so this is a primitive.
_Primitive = type(lax.add_p)  # Its usual home, `jax.extend`, adds 0.1 s to every start.
_call_apart = _Primitive("apart")
_call_apart.multiple_results = True


@_call_apart.def_abstract_eval
def _result_types(*_: Any, program: _Program, platforms: tuple | None) -> list:
    return [jax.core.ShapedArray(each.shape, each.dtype) for each in program.results]


@_call_apart.def_impl
def _call(*leaves: Any, program: _Program, platforms: tuple | None) -> list:
    return jax.tree.leaves(program.exported(platforms).call(*leaves))


def _lower(context: Any, *leaves: Any, program: _Program, platforms: tuple | None) -> Any:
    module = context.module_context
    platforms = platforms or tuple(module.platforms)
    exported = program.exported(platforms)
    # A program for several platforms lowers each branch for all, even one that only a CPU takes.
    narrowed = context.replace(module_context=module.replace(platforms=platforms), platforms=None)

    def call(*values: Any) -> list:
        return jax.tree.leaves(exported.call(*values))

    # XLA would cut the call up between devices, and cannot then compile it. So each runs it whole.
    if (devices := getattr(module.axis_context, "num_devices", 1)) > 1:
        mesh = module.axis_context.abstract_mesh or AbstractMesh((devices,), ("devices",))
        whole = PartitionSpec()
        call = jax.shard_map(call, mesh=mesh, in_specs=whole, out_specs=whole, check_vma=False)
    return mlir.lower_fun(call)(narrowed, *leaves)


mlir.register_lowering(_call_apart, _lower)


def apart(function: Callable[..., Tree], platforms: tuple | None, *arguments: Any) -> Tree:
    """Calls a function that is lowered on its own, and so shares nothing with the program around.

    It is lowered for `platforms`, or with None for those of the program around. It must close over
    no traced value. `vmap` cannot see into it.
    """
    leaves, structure = jax.tree.flatten(arguments)
    leaves = [jnp.asarray(leaf) for leaf in leaves]
    shapes = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype, weak_type=x.weak_type) for x in leaves)
    program = _program(function, structure, shapes)
    results = _call_apart.bind(*leaves, program=program, platforms=platforms)
    return jax.tree.unflatten(program.result_structure, results)


def _with_vmap_rule(function: Callable[..., Tree], rule: Callable) -> Callable[..., Tree]:
    """Gives a function the batching rule `rule(size, is_mapped, *arguments)`, for all results."""
    wrapped = custom_vmap(function)

    @wrapped.def_vmap
    def mapped(size: int, is_mapped: Any, *arguments: Any) -> tuple[Any, Any]:
        with default_arithmetic():  # It runs later, under the caller's settings.
            results = rule(size, tuple(is_mapped), *arguments)
        return results, jax.tree.map(lambda _: True, results)

    return wrapped


def blockwise(function: Callable[[Any, Any], Tree]) -> Callable[[Any, Any], Tree]:
    """Teaches `vmap` a `function(shared, block)` that treats each row of its block alone.

    Mapped blocks join into one. Where the shared part is mapped too, they take turns.
    """

    def rule(size: int, is_mapped: tuple, shared: Any, block: Any) -> Tree:
        def spread(is_mapped: bool, leaf: jax.Array) -> jax.Array:
            return leaf if is_mapped else jnp.broadcast_to(leaf, (size, *leaf.shape))

        block = jax.tree.map(spread, is_mapped[1], block)
        if not any(jax.tree.leaves(is_mapped[0])):
            rows = jax.tree.leaves(block)[0].shape[1]
            joined = wrapped(shared, jax.tree.map(lambda x: lax.collapse(x, 0, 2), block))
            return jax.tree.map(lambda x: x.reshape(size, rows, *x.shape[1:]), joined)

        def take_turn(number: jax.Array) -> Tree:
            own = jax.tree.map(lambda varies, x: x[number] if varies else x, is_mapped[0], shared)
            return wrapped(own, jax.tree.map(lambda x: x[number], block))

        return lax.map(take_turn, jnp.arange(size))

    wrapped = _with_vmap_rule(function, rule)
    return wrapped


def _opaque(function: Callable[..., Tree]) -> Callable[..., Tree]:
    def rule(size: int, is_mapped: tuple, *arguments: Any) -> Tree:
        axes = jax.tree.map(lambda varies: 0 if varies else None, is_mapped)
        return _opaque(jax.vmap(function, axes, axis_size=size))(*arguments)

    return _with_vmap_rule(lambda *arguments: apart(function, None, *arguments), rule)


def _splitting_axes(mesh: Any, mapped: list[jax.Array], taken: tuple) -> Any:
    """Returns the axes of the mesh that share out these arrays' first dimension, or None."""
    if mesh.explicit_axes:  # The caller has said which.
        return jax.typeof(mapped[0]).sharding.spec[0]
    can_split = not any(taken) and len(mapped[0]) % mesh.size == 0
    return mesh.axis_names if can_split else None


def _over_devices(function: Callable[..., Tree], mesh: Any, specs: Any, taken: tuple) -> Callable:
    """Turns a caller's `vmap` over sharded arrays into a `shard_map` of it.

    `specs` say how each argument's mapped dimensions are shared out, and `taken` the results'.
    """

    def rule(size: int, is_mapped: tuple, *arguments: Any) -> Tree:
        mapped = list(itertools.compress(*map(jax.tree.leaves, (arguments, is_mapped))))
        names = _splitting_axes(mesh, mapped, taken)
        axes = jax.tree.map(lambda varies: 0 if varies else None, is_mapped)
        wider = jax.tree.map(
            lambda varies, spec: PartitionSpec(names, *spec) if varies else spec, is_mapped, specs
        )
        return _over_devices(jax.vmap(function, axes), mesh, wider, (names, *taken))(*arguments)

    def on_a_device(*arguments: Any) -> Tree:
        # JAX 0.11.2 crashes if `shard_map` uses an input of size zero, so it gets new ones inside.
        return function(*jax.tree.map(lambda x: x if x.size else jnp.zeros_like(x), arguments))

    def sharded(*arguments: Any) -> Tree:
        results = PartitionSpec(*taken)
        with _with_mapped_axes(mesh):
            return jax.shard_map(
                on_a_device, mesh=mesh, in_specs=specs, out_specs=results, check_vma=False
            )(*arguments)

    return _with_vmap_rule(sharded, rule)


def _with_mapped_axes(mesh: Any) -> contextlib.AbstractContextManager:
    """Lets `shard_map` use the explicit axes that an enclosing `vmap` hides from it.

    JAX's own batching rules do the same. Our rule, and not JAX's, then maps the call.
    """
    from jax._src import core

    reveal = getattr(core, "remove_explicit_mesh_axis_names", None)
    return reveal(mesh.axis_names) if reveal else contextlib.nullcontext()


def _mesh_of(leaves: list) -> Any:
    """Returns the mesh that some leaves lie on, unless the caller's `shard_map` has it."""
    meshes = (jax.typeof(leaf).sharding.mesh for leaf in leaves)
    return next((mesh for mesh in meshes if not mesh.empty and not mesh.manual_axes), None)


def _varying_axes(leaf: Any) -> frozenset:
    return jax.typeof(leaf).manual_axis_type.varying


def on_each_shard(function: Callable[..., Tree], *arguments: Any) -> Tree:
    """Calls a function so that each device works alone, on its own part of the arguments.

    Under a caller's `shard_map`, every result varies wherever any argument does. It would otherwise
    refuse each loop that starts from a constant and ends with what varies.
    """
    if (mesh := _mesh_of(jax.tree.leaves(arguments))) is not None:
        whole = jax.tree.map(lambda _: PartitionSpec(), arguments)
        return _over_devices(function, mesh, whole, ())(*arguments)
    axes = frozenset().union(*map(_varying_axes, jax.tree.leaves(arguments)))
    if not axes:
        return function(*arguments)
    results = _opaque(function)(*arguments)
    return jax.tree.map(
        lambda x: lax.pcast(x, tuple(axes - _varying_axes(x)), to="varying"), results
    )

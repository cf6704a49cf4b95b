"""The two forms of the operators, made ready for the engine's devices or a caller's program."""

import warnings
from collections.abc import Callable

import jax
import jaxlib
from jax import lax

from mpma_jax.engine.devices import CompileError, Devices
from mpma_jax.engine.layout import Layout
from mpma_jax.engine.options import IMPLEMENTATIONS
from mpma_jax.engine.problems import build_problem
from mpma_jax.errors import InputError
from mpma_jax.problem.reduction import Reduction
from mpma_jax.search.operators import ArrayOperators, Operators
from mpma_jax.search.problem import Problem
from mpma_jax.tracing import Tree

# Those on which tests/test_compositions.py has passed. Another might abort the caller's process.
TESTED_JAX = ("0.10.2", "0.12.1")
_warned_of: set[str] = set()


def load_operators(reduction: Reduction, layout: Layout, devices: Devices) -> Operators:
    """Puts the layout's implementation on the devices, and tells them how to compile it.

    Raises:
        CompileError: The twins cannot be imported.
    """
    if not layout.backend.twins:
        devices.compiler_options = {}
        return devices.copy_to_all(
            ArrayOperators(build_problem(reduction, layout.sizes, ("array",)))
        )
    try:
        from mpma_jax.cpu import operators, scalar
    except Exception as error:  # They use parts of JAX that may change in any release.
        raise CompileError(f"{type(error).__name__}: {error}") from error
    devices.compiler_options = scalar.NATIVE_OPTIONS
    problem = build_problem(
        reduction, layout.sizes, ("walk" if layout.settings.only_walks else "cpu",)
    )
    return devices.copy_to_all(operators.Twins(problem))


def check_implementation(name: str) -> str:
    if name not in IMPLEMENTATIONS:
        raise InputError(f"implementation={name!r}: must be one of {', '.join(IMPLEMENTATIONS)}")
    return name


def _is_tested() -> bool:
    untested = {jax.__version__, jaxlib.__version__} - set(TESTED_JAX)
    if untested - _warned_of and jax.default_backend() == "cpu":
        _warned_of.update(untested)
        warnings.warn(
            f"the CPU's tuned operators have not been tested with JAX {max(untested)}, so the "
            'slower array form runs; implementation="cpu" uses them all the same',
            RuntimeWarning,
            stacklevel=2,
        )
    return not untested


def with_operators(name: str, problem: Problem, function: Callable[[Operators], Tree]) -> Tree:
    """Calls a function with the named form, or with that of the platform it is compiled for."""
    if check_implementation(name) == "auto" and not _is_tested():
        name = "array"
    if name == "array" or jax.config.values["jax_disable_jit"]:
        return function(ArrayOperators(problem))
    from mpma_jax.cpu.operators import Twins

    if name == "cpu":
        return function(Twins(problem))
    return lax.platform_dependent(
        cpu=lambda: function(Twins(problem)), default=lambda: function(ArrayOperators(problem))
    )

"""The two forms of the operators, made ready for some devices."""

from mpma_jax.engine.devices import CompileError, Devices
from mpma_jax.engine.layout import Layout
from mpma_jax.engine.problems import build_problem
from mpma_jax.problem.reduction import Reduction
from mpma_jax.search.operators import ArrayOperators, Operators


def load_operators(reduction: Reduction, layout: Layout, devices: Devices) -> Operators:
    """Puts the layout's implementation on the devices, and tells them how to compile it.

    Raises:
        CompileError: The twins cannot be imported.
    """
    if not layout.backend.twins:
        devices.compiler_options = {}
        return devices.copy_to_all(ArrayOperators(build_problem(reduction, layout.sizes)))
    try:
        from mpma_jax.cpu import operators, scalar
    except Exception as error:  # They use parts of JAX that may change in any release.
        raise CompileError(f"{type(error).__name__}: {error}") from error
    devices.compiler_options = scalar.NATIVE_OPTIONS
    problem = build_problem(reduction, layout.sizes, bare=not reduction.instance.layers)
    return devices.copy_to_all(operators.build_twins(problem, reduction.fits))

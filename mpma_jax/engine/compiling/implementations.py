"""Chooses between the array forms and the CPU forms of the operators, and loads them."""

import warnings
from collections.abc import Callable

import jax
import jaxlib
from jax import lax

from mpma_jax.cpu.tracing import Tree
from mpma_jax.engine.compiling import trial
from mpma_jax.engine.compiling.compilation import CompileError
from mpma_jax.engine.compiling.devices import Devices
from mpma_jax.engine.compiling.trial_process import PASSED, recall
from mpma_jax.engine.generations.layout import Layout
from mpma_jax.engine.generations.problems import build_problem, build_public_problem
from mpma_jax.engine.settings.options import IMPLEMENTATIONS
from mpma_jax.errors import InputError
from mpma_jax.problem.reduction import Reduction
from mpma_jax.search.operators import ArrayOperators, Operators
from mpma_jax.search.problem import Problem
from mpma_jax.system import streams

# Those on which tests/cpu/test_compositions.py has passed. Another might abort the process.
TESTED_JAX = ("0.10.2", "0.11.2", "0.12.1")
_trial = trial.Trial()
_warned_of: set[str] = set()


def _problem(reduction: Reduction, layout: Layout) -> Problem:
    """Returns the problem with only those tables that the layout's operators need."""
    settings = layout.settings
    if settings.user_operators:
        return build_public_problem(reduction, layout.sizes)
    forms: tuple[str, ...] = ()
    if layout.backend.cpu_forms:
        forms += ("walk" if settings.only_walks else "cpu",)
    if not (layout.backend.cpu_forms and all(method.has_cpu_form for method in settings.methods)):
        forms += ("array",)
    return build_problem(reduction, layout.sizes, forms)


def load_operators(reduction: Reduction, layout: Layout, devices: Devices) -> Operators:
    """Puts the layout's implementation on the devices, and tells them how to compile it.

    Raises:
        CompileError: The CPU forms cannot be imported.
    """
    if not layout.backend.cpu_forms:
        devices.compiler_options = {}
        return devices.copy_to_all(ArrayOperators(_problem(reduction, layout)))
    try:
        from mpma_jax.cpu import operators, scalar
    except Exception as error:  # They use parts of JAX that may change in any release.
        raise CompileError.of(error) from error
    devices.compiler_options = scalar.NATIVE_OPTIONS
    if layout.is_brief:
        devices.compiler_options = scalar.NATIVE_OPTIONS | scalar.QUICK_OPTIONS
    return devices.copy_to_all(operators.CpuOperators(_problem(reduction, layout)))


def check_implementation(name: str) -> str:
    """Returns the name of an implementation, and refuses an unknown one."""
    if name not in IMPLEMENTATIONS:
        raise InputError(f"implementation={name!r}: must be one of {', '.join(IMPLEMENTATIONS)}")
    return name


def fault_of_cpu_forms(say: Callable[[str], object], pause: Callable[[], None]) -> str | None:
    """Returns a warning if the CPU forms do not work.

    On an untested JAX it waits for their trial.
    """
    if {jax.__version__, jaxlib.__version__} <= set(TESTED_JAX):
        return None
    if (answer := _trial.answer(say, pause)) == PASSED:
        return None
    path = trial.answer_path()
    again = f"; delete {path} to try them again" if path and recall(path) else ""
    return (
        f"the CPU's tuned operators failed their trial on JAX {jax.__version__} ({answer}), so "
        f"the slower array form runs on the CPU{again}"
    )


def _may_use_cpu_forms() -> bool:
    fault = fault_of_cpu_forms(lambda text: streams.say(f"mpma-jax: {text}"), lambda: None)
    if fault and fault not in _warned_of:
        _warned_of.add(fault)
        warnings.warn(fault, RuntimeWarning, stacklevel=2)
    return fault is None


def with_operators(name: str, problem: Problem, function: Callable[[Operators], Tree]) -> Tree:
    """Calls a function with the named operators, or under "auto" with those of its platform."""
    if check_implementation(name) == "auto" and not _may_use_cpu_forms():
        name = "array"
    if name == "array" or jax.config.values["jax_disable_jit"]:
        return function(ArrayOperators(problem))
    from mpma_jax.cpu.operators import CpuOperators

    if name == "cpu":
        return function(CpuOperators(problem))
    return lax.platform_dependent(
        cpu=lambda: function(CpuOperators(problem)),
        default=lambda: function(ArrayOperators(problem)),
    )

"""Traces a user's operators, in order to check them and to tell one version from the next.

The traced program holds everything that a function computes: its helpers, and each constant that
it closes over. So its digest changes with any edit that matters, and not with a comment.
"""

import dataclasses
import functools
import hashlib
import pathlib
import re
import uuid
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mpma_jax.engine.buckets import padded_sizes
from mpma_jax.engine.problems import build_public_problem
from mpma_jax.engine.settings import Settings
from mpma_jax.engine.source_lines import place_of_error, return_of
from mpma_jax.engine.startup import default_settings
from mpma_jax.engine.user_operator import ARGUMENTS, Fingerprint, UserOperator
from mpma_jax.messages import Failure
from mpma_jax.problem.reduction import Reduction
from mpma_jax.search.problem import Problem
from mpma_jax.system.subprocesses import PACKAGE_FOLDER

_BLOCK = 2  # The engine calls an operator under `vmap`, so the check does too.
_HOISTED = "jax.const = true"  # marks a constant that is passed as an argument
_CALLBACK = re.compile(r"custom_call @\w*callback")


class _WrongResult(Exception):
    """The error for an operator that returns something of the wrong shape or type."""


def _digest(*texts: str) -> str:
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:32]


@functools.cache
def _library() -> str:
    """Returns a digest of all but the user's code that shapes a traced program."""
    sources = [
        path.read_text("utf-8") for path in sorted(pathlib.Path(PACKAGE_FOLDER).rglob("*.py"))
    ]
    return _digest(jax.__version__, jax.default_backend(), *sources)


def _check_result(kind: str, result: Any, width: int) -> None:
    shape: tuple[int, ...] = (width,)
    wanted = f"{width} integers, shaped like the individuals that it gets"
    if kind == "matching":
        shape = ()
        wanted = "one integer, the index of the second parent"
    if not isinstance(result, jax.Array | np.ndarray | np.generic | int | float):
        found = "None" if result is None else f"a {type(result).__name__}"
        raise _WrongResult(f"it must return {wanted}, but it returns {found}")
    array = jnp.asarray(result)
    if array.shape != shape or not jnp.issubdtype(array.dtype, jnp.integer):
        found = f"{array.dtype} of shape {list(array.shape)}"
        raise _WrongResult(f"it must return {wanted}, but it returns {found}")


def _trace(operator: UserOperator, problem: Problem, pop: int) -> Any:
    """Traces an operator for a block, as the engine calls it."""
    individuals = jax.ShapeDtypeStruct((_BLOCK, problem.width), np.uint8)
    shared = {
        "problem": problem,
        "population": jax.ShapeDtypeStruct((pop, problem.width), np.uint8),
    }
    mapped = {
        "key": jax.ShapeDtypeStruct((_BLOCK, 2), np.uint32),
        "index": jax.ShapeDtypeStruct((_BLOCK,), np.int32),
    }
    names = ARGUMENTS[operator.kind]

    def checked(*arguments: Any) -> jax.Array:
        result = operator(*arguments)
        _check_result(operator.kind, result, problem.width)
        return jnp.asarray(result)

    axes = [None if name in shared else 0 for name in names]
    arguments = [(shared | mapped).get(name, individuals) for name in names]
    return jax.jit(jax.vmap(checked, axes)).trace(*arguments)


def _hoisted_constants(lowered: Any) -> list[str]:
    """Returns a digest of each large constant that JAX has made an argument of the program.

    From JAX 0.12 on, the values of such constants are missing from the program's text.
    """

    def digest(constant: Any) -> str:
        is_key = jnp.issubdtype(constant.dtype, jax.dtypes.prng_key)
        values = np.asarray(jax.random.key_data(constant) if is_key else constant)
        return hashlib.sha256(values.tobytes()).hexdigest()

    return list(map(digest, getattr(getattr(lowered, "_lowering", None), "const_args", ())))


def _fingerprint(operator: UserOperator, problem: Problem, pop: int) -> Fingerprint:
    traced = _trace(operator, problem, pop)
    # Inside a caller's own `jit` or `vmap`, it may close over values that are not known yet.
    if any(isinstance(each, jax.core.Tracer) for each in traced.jaxpr.consts):
        return Fingerprint("", _library(), is_whole=False)
    lowered = traced.lower()
    text = lowered.as_text()
    constants = _hoisted_constants(lowered)
    is_whole = text.count(_HOISTED) == len(constants) and not _CALLBACK.search(text)
    if jax.default_backend() != "cpu":  # The engine may still choose the CPU.
        text += traced.lower(lowering_platforms=("cpu",)).as_text()
    return Fingerprint(_digest(text, *constants), _library(), is_whole)


def _checked(operator: UserOperator, reduction: Reduction, pop: int) -> UserOperator:
    sizes = padded_sizes(reduction)
    shapes = sizes, reduction.fits.shape[2], pop if "population" in ARGUMENTS[operator.kind] else 0
    if operator.shapes == shapes:
        return operator
    problem = build_public_problem(reduction, sizes)
    try:
        with default_settings():
            fingerprint = _fingerprint(operator, problem, pop)
    except _WrongResult as error:
        raise operator.refusal(str(error), return_of(operator.function)) from None
    except Exception as error:
        cause = f"JAX cannot trace it: {Failure.describe(error)}"
        raise operator.refusal(cause, place_of_error(error, operator.function)) from error
    identity = fingerprint.program if fingerprint.is_whole else uuid.uuid4().hex
    return dataclasses.replace(operator, identity=identity, fingerprint=fingerprint, shapes=shapes)


def with_fingerprints(settings: Settings, reduction: Reduction) -> Settings:
    """Returns the settings with each loaded operator of the user's traced for this instance.

    Raises:
        InputError: A function cannot be traced, or returns the wrong shape or type.
    """
    checked: dict[str, Any] = {
        kind: _checked(operator, reduction, settings.pop)
        for kind, operator in settings.user_operators.items()
    }
    return dataclasses.replace(settings, **checked)

"""Traces a user's operators, in order to check them and to tell one version from the next.

The traced program holds everything that a function computes: its helpers, and each constant that
it closes over. So its digest changes with any edit that matters, and not with a comment.
"""

import contextlib
import dataclasses
import hashlib
import itertools
import pickle
import random
import re
import sys
import uuid
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mpma_jax.engine.compiling.source_digest import source_digest
from mpma_jax.engine.compiling.startup import default_settings
from mpma_jax.engine.generations.buckets import padded_sizes
from mpma_jax.engine.generations.problems import build_public_problem
from mpma_jax.engine.settings.resolved import Settings
from mpma_jax.engine.user.operator import ARGUMENTS, Fingerprint, UserOperator, load
from mpma_jax.engine.user.source_lines import place_of_error, return_of
from mpma_jax.errors import InputError
from mpma_jax.messages import Failure
from mpma_jax.problem.reduction import Reduction
from mpma_jax.search.problem import Problem

_BLOCK = 2  # The engine calls an operator under `vmap`, so the check does too.
_HOISTED = "jax.const = true"  # marks a constant that is passed as an argument
_CALLBACK = re.compile(r"custom_call @\w*callback")
_FUNCTION_NAME = re.compile(r'(?:(?<=func\.func private )|(?<=\bcall ))@(?:"[^"]*"|[\w.$-]+)')
_repeated: set[str] = set()  # programs that two traces have given
_TRACES_KEPT = 32
_trace_numbers = itertools.count(1)


class _WrongResult(Exception):
    """The error for an operator that returns something of the wrong shape or type."""


def _digest(*texts: str) -> str:
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:32]


def _library() -> str:
    """Returns a digest of all but the user's code that shapes a traced program."""
    return _digest(jax.__version__, jax.default_backend(), source_digest("**/*.py"))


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


def _without_names(text: str) -> str:
    """Numbers the inner functions of a program, which are named after the jitted helpers."""
    numbers: dict[str, int] = {}
    return _FUNCTION_NAME.sub(lambda name: f"@{numbers.setdefault(name[0], len(numbers))}", text)


def _free_old_traces() -> None:
    """Empties JAX's caches of traces now and then, since they keep those of every token.

    `jax.clear_caches` also makes the caller's own functions compile again, so it is second choice.
    """
    if next(_trace_numbers) % _TRACES_KEPT == 0:
        getattr(sys.modules.get("jax._src.util"), "clear_all_caches", jax.clear_caches)()


def _traced(operator: UserOperator, problem: Problem, pop: int) -> UserOperator:
    """Returns the operator with the digests of one trace."""
    _free_old_traces()
    traced = _trace(operator, problem, pop)
    # Inside a caller's own `jit` or `vmap`, it may close over values that are not known yet.
    if any(isinstance(each, jax.core.Tracer) for each in traced.jaxpr.consts):
        return dataclasses.replace(operator, fingerprint=Fingerprint("", _library(), False))
    lowered = traced.lower()
    texts = [lowered.as_text()]
    constants = _hoisted_constants(lowered)
    is_whole = texts[0].count(_HOISTED) == len(constants) and not _CALLBACK.search(texts[0])
    if jax.default_backend() != "cpu":  # The engine may still choose the CPU.
        texts.append(traced.lower(lowering_platforms=("cpu",)).as_text())
    program = " ".join(_digest(_without_names(text), *constants) for text in reversed(texts))
    return dataclasses.replace(
        operator,
        fingerprint=Fingerprint(program, _library(), is_whole),
        verbatim=_digest(*texts, *constants),
    )


def _global_generators() -> bytes:
    """Returns the state of the random numbers that Python and NumPy give by default."""
    return pickle.dumps((random.getstate(), np.random.get_state()))


def _is_repeatable(operator: UserOperator, problem: Problem, pop: int) -> bool:
    """Returns whether an operator that has just been traced gives the same program again."""
    program = operator.fingerprint.program
    if not program or program in _repeated:
        return True
    generators = _global_generators()
    again = dataclasses.replace(operator, token=uuid.uuid4().hex)
    if operator.code:  # Its file may draw numbers as it is run.
        with contextlib.suppress(InputError):  # Or it may refuse to be run twice.
            again = load(dataclasses.replace(again, function=None))
    is_same = _traced(again, problem, pop).fingerprint.program == program
    # Two draws of a coin often agree, but they leave their generator in another state.
    if is_repeatable := is_same and generators == _global_generators():
        _repeated.add(program)
    return is_repeatable


def _checked(operator: UserOperator, reduction: Reduction, pop: int) -> UserOperator:
    sizes = padded_sizes(reduction)
    shapes = sizes, reduction.fits.shape[2], pop if "population" in ARGUMENTS[operator.kind] else 0
    if operator.shapes == shapes:
        return operator
    problem = build_public_problem(reduction, sizes)
    try:
        with default_settings():
            operator = _traced(operator, problem, pop)
            is_repeatable = operator.is_repeatable and _is_repeatable(operator, problem, pop)
    except _WrongResult as error:
        raise operator.refusal(str(error), return_of(operator.function)) from None
    except Exception as error:
        cause = f"JAX cannot trace it: {Failure.describe(error)}"
        raise operator.refusal(cause, place_of_error(error, operator.function)) from error
    fingerprint = operator.fingerprint
    if not is_repeatable:  # Only its source can tell it from another function.
        sources = operator.code.digest if operator.code else ""
        fingerprint = fingerprint._replace(program=_digest(sources), is_whole=False)
    return dataclasses.replace(
        operator,
        identity=fingerprint.program if fingerprint.is_whole else uuid.uuid4().hex,
        fingerprint=fingerprint,
        shapes=shapes,
        is_repeatable=is_repeatable,
    )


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

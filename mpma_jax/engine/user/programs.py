"""Traces a user's operator as the search calls it, and digests the program.

The traced program holds everything that a function computes: its helpers, and each constant that
it closes over. So its digest changes with any edit that matters, and not with a comment.
"""

import dataclasses
import hashlib
import itertools
import re
import sys
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mpma_jax.engine.user.memory import MemoryForm
from mpma_jax.engine.user.operator import SIGNATURES, UserOperator
from mpma_jax.engine.user.results import checked_result
from mpma_jax.search.problem import Problem

_BLOCK = 2  # The engine calls an operator under `vmap`, so the check does too.
_HOISTED = "jax.const = true"  # marks a constant that is passed as an argument
_CALLBACK = re.compile(r"custom_call @\w*callback")
_FUNCTION_NAME = re.compile(r'(?:(?<=func\.func private )|(?<=\bcall ))@(?:"[^"]*"|[\w.$-]+)')
_TRACES_KEPT = 32
_trace_numbers = itertools.count(1)


@dataclasses.dataclass(frozen=True)
class Program:
    """The digests of one trace."""

    digests: tuple[str, ...] = ()  # for the CPU, and then for any accelerator
    verbatim: str = ""  # as earlier releases made it
    is_whole: bool = False  # whether they cover all that the function computes


def digest(*texts: str) -> str:
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:32]


def _free_old_traces() -> None:
    """Empties JAX's caches of traces now and then, since they keep those of every token.

    `jax.clear_caches` also makes the caller's own functions compile again, so it is second choice.
    """
    if next(_trace_numbers) % _TRACES_KEPT == 0:
        getattr(sys.modules.get("jax._src.util"), "clear_all_caches", jax.clear_caches)()


def _inputs(operator: UserOperator, problem: Problem, pop: int) -> tuple[list, list]:
    """Returns the shape of each input and then of each rate, and the axes that are mapped."""
    shape = jax.ShapeDtypeStruct
    is_mapped = SIGNATURES[operator.kind].is_mapped
    block = (_BLOCK,) * is_mapped
    individuals = shape((_BLOCK if is_mapped else pop, problem.width), np.uint8)
    shared = {
        "problem": problem,
        "population": shape((pop, problem.width), np.uint8),
        "generation": shape((), np.int32),
        "partners": shape((pop,), np.int32),
        "memory": operator.memory_form and operator.memory_form.shapes,
    }
    mapped = {"key": shape((*block, 2), np.uint32), "index": shape(block, np.int32)}
    shapes = [(shared | mapped).get(name, individuals) for name in operator.inputs]
    axes = [None if name in shared else 0 for name in operator.inputs]
    count = len(operator.rates)
    return shapes + [shape((), np.float32)] * count, axes + [None] * count


def trace(operator: UserOperator, problem: Problem, pop: int) -> tuple[UserOperator, Any]:
    """Returns the operator with what its result shows, and JAX's trace of it."""
    _free_old_traces()
    arguments, _, is_mapped = SIGNATURES[operator.kind]
    facts: dict[str, Any] = {}

    def checked(*inputs: Any) -> Any:
        names = *operator.asks, *operator.rates
        keywords = dict(zip(names, inputs[len(arguments) :], strict=True))
        result = operator.result(*inputs[: len(arguments)], **keywords)
        arrays = checked_result(operator, result, problem.width, pop)
        facts["counts_moves"] = isinstance(arrays, tuple)
        if operator.kind == "memory":
            facts["memory_form"] = MemoryForm.of(result)
        return arrays

    shapes, axes = _inputs(operator, problem, pop)
    traced = jax.jit(jax.vmap(checked, axes) if is_mapped else checked).trace(*shapes)
    return dataclasses.replace(operator, **facts), traced


def _hoisted_constants(lowered: Any) -> list[str]:
    """Returns a digest of each large constant that JAX has made an argument of the program.

    From JAX 0.12 on, the values of such constants are missing from the program's text.
    """

    def digest_of(constant: Any) -> str:
        is_key = jnp.issubdtype(constant.dtype, jax.dtypes.prng_key)
        values = np.asarray(jax.random.key_data(constant) if is_key else constant)
        return hashlib.sha256(values.tobytes()).hexdigest()

    return list(map(digest_of, getattr(getattr(lowered, "_lowering", None), "const_args", ())))


def _used_inputs(lowered: Any) -> list[int] | None:
    """Returns which inputs a program reads, if this JAX tells.

    The text lacks the others. So it is the same whether a function returns `first` or `second`.
    """
    kept = getattr(getattr(lowered, "_lowering", None), "compile_args", {}).get("kept_var_idx")
    return None if kept is None else sorted(kept)


def _without_names(text: str) -> str:
    """Numbers the inner functions of a program, which are named after the jitted helpers."""
    numbers: dict[str, int] = {}
    return _FUNCTION_NAME.sub(lambda name: f"@{numbers.setdefault(name[0], len(numbers))}", text)


def program_of(operator: UserOperator, traced: Any) -> Program:
    """Returns the digests of an operator's trace. They leave out the values of its rates."""
    # Inside a caller's own `jit` or `vmap`, it may close over values that are not known yet.
    if any(isinstance(each, jax.core.Tracer) for each in traced.jaxpr.consts):
        return Program()
    lowered = traced.lower()
    texts = [lowered.as_text()]
    constants = _hoisted_constants(lowered)
    used = _used_inputs(lowered)
    has_all = used is not None and texts[0].count(_HOISTED) == len(constants)
    if jax.default_backend() != "cpu":  # The engine may still choose the CPU.
        texts.append(traced.lower(lowering_platforms=("cpu",)).as_text())
    inputs = repr((used, operator.asks, list(operator.rates)))
    return Program(
        tuple(digest(_without_names(text), inputs, *constants) for text in reversed(texts)),
        digest(*texts, *constants),
        has_all and not _CALLBACK.search(texts[0]),
    )

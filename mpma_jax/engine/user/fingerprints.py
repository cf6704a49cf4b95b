"""Traces a search's own operators together, to check them and to tell one version from the next."""

import contextlib
import dataclasses
import pickle
import random
import uuid
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from mpma_jax.engine.compiling.source_digest import source_digest
from mpma_jax.engine.compiling.startup import default_settings
from mpma_jax.engine.generations.buckets import padded_sizes
from mpma_jax.engine.generations.problems import build_public_problem
from mpma_jax.engine.settings.resolved import Settings
from mpma_jax.engine.user.loading import load
from mpma_jax.engine.user.operator import SIGNATURES, Fingerprint, UserOperator
from mpma_jax.engine.user.programs import Program, digest, program_of, trace
from mpma_jax.engine.user.results import WrongResult
from mpma_jax.engine.user.source_lines import (
    asks_for_types,
    definition_of,
    name_of,
    place_of_error,
    return_of,
)
from mpma_jax.errors import InputError
from mpma_jax.messages import Failure
from mpma_jax.problem.reduction import Reduction
from mpma_jax.search.problem import Problem

_Operators = dict[str, UserOperator]  # by their kind
_FLOAT32 = np.finfo(np.float32)
_repeated: set[tuple[str, str]] = set()  # each identity that two traces of a source have given


def _library() -> str:
    """Returns a digest of all but the user's code that shapes a traced program."""
    return digest(jax.__version__, jax.default_backend(), source_digest("**/*.py"))


def _floats_of(operator: UserOperator) -> dict[str, float]:
    """Returns the parameters that might be traced without changing what the function does."""
    if asks_for_types(operator.function):
        return {}
    return {
        name: float(value)
        for name, value in sorted(operator.parameters.items())
        if isinstance(value, float | np.floating)
        and (value == 0 or float(_FLOAT32.tiny) < abs(float(value)) < float(_FLOAT32.max))
    }


def _trace_with_rates(operator: UserOperator, problem: Problem, pop: int) -> tuple[Any, Any]:
    """Traces an operator with its floats as inputs, but for those that it needs as constants."""

    def attempt(rates: dict[str, float]) -> tuple[Any, Any]:
        return trace(dataclasses.replace(operator, rates=rates), problem, pop)

    if floats := _floats_of(operator):
        with contextlib.suppress(Exception):
            return attempt(floats)
    so_far = attempt({})  # Any error now is the function's own.
    for name in floats if len(floats) > 1 else ():
        with contextlib.suppress(Exception):
            so_far = attempt(so_far[0].rates | {name: floats[name]})
    return so_far


def _traced(operator: UserOperator, problem: Problem, pop: int) -> UserOperator:
    """Returns the operator with the digests of one trace, or refuses it with the user's line."""
    try:
        operator, traced = _trace_with_rates(operator, problem, pop)
        references = [each for each in traced.jaxpr.consts if isinstance(each, jax.Ref)]
        program = Program() if references else program_of(operator, traced)
    except WrongResult as error:
        raise operator.refusal(str(error), return_of(operator.function)) from None
    except Exception as error:
        cause = f"JAX cannot trace it: {Failure.describe(error)}"
        raise operator.refusal(cause, place_of_error(error, operator.function)) from error
    if references:
        name = name_of(references[0], operator.function)
        cause = (
            f"it closes over {f'`{name}`, ' if name else ''}a `jax.new_ref`, but an operator must "
            "be pure; keep what changes in a `memory`, and change it with a `learner`"
        )
        raise operator.refusal(cause, definition_of(operator.function))
    with_rates = " ".join(digest(each, repr(operator.rates)) for each in program.digests)
    return dataclasses.replace(
        operator,
        identity=" ".join(program.digests),
        fingerprint=Fingerprint(with_rates, _library(), program.is_whole),
        verbatim=digest(with_rates) if operator.rates else program.verbatim,
    )


def _global_generators() -> bytes:
    """Returns the state of the random numbers that Python and NumPy give by default."""
    return pickle.dumps((random.getstate(), np.random.get_state()))


def _trace_each(
    operators: _Operators, problem: Problem, pop: int
) -> Iterator[tuple[UserOperator, bytes]]:
    """Yields each operator once it is traced, with the state of the global generators then."""
    form = None
    for operator in operators.values():
        operator = _traced(dataclasses.replace(operator, memory_form=form), problem, pop)
        form = operator.memory_form
        yield operator, _global_generators()


def _afresh(operators: _Operators) -> _Operators:
    """Returns the operators with new tokens, and with their files run again, which may draw."""
    again = {x: dataclasses.replace(y, token=uuid.uuid4().hex) for x, y in operators.items()}
    unloaded = {x: dataclasses.replace(y, function=None) for x, y in again.items() if y.code}
    with contextlib.suppress(InputError):  # A file may refuse to be run twice.
        return load(again | unloaded)
    return again


def _origin(operator: UserOperator) -> tuple[str, str]:
    """Returns its identity and a digest of its files. Others may give that program by chance."""
    return operator.identity, operator.code.digest if operator.code else ""


def _checked(operators: _Operators, problem: Problem, pop: int) -> Iterator[UserOperator]:
    """Yields the traced operators. New ones are traced twice, to see if they are repeatable."""
    at_first = _global_generators()
    traces = list(_trace_each(operators, problem, pop))
    before = _global_generators()
    are_known = all(not each.identity or _origin(each) in _repeated for each, _ in traces)
    if are_known and before == at_first:
        yield from (each for each, _ in traces)
        return
    second_traces = _trace_each(_afresh(operators), problem, pop)
    for (operator, then), (again, now) in zip(traces, second_traces, strict=True):
        # Two draws of a coin often agree, but they leave their generator in another state.
        is_same = again.identity == operator.identity and now in (before, then)
        before = now
        if is_same:
            _repeated.add(_origin(operator))
        yield dataclasses.replace(operator, is_repeatable=operator.is_repeatable and is_same)


def _finished(operator: UserOperator, shapes: tuple) -> UserOperator:
    """Returns the operator with an identity that no other function can have."""
    fingerprint = operator.fingerprint
    if not operator.is_repeatable:  # Only its source can tell it from another function.
        sources = operator.code.digest if operator.code else ""
        program = digest(sources, operator.brackets)
        fingerprint = fingerprint._replace(program=program, is_whole=False)
    identity = operator.identity if fingerprint.is_whole else uuid.uuid4().hex
    return dataclasses.replace(operator, identity=identity, fingerprint=fingerprint, shapes=shapes)


def with_fingerprints(settings: Settings, reduction: Reduction) -> Settings:
    """Returns the settings with each loaded operator of the user's traced for this instance.

    Raises:
        InputError: A function cannot be traced, or returns the wrong shape or type.
    """
    operators = settings.user_operators
    sizes = padded_sizes(reduction)
    sees_everyone = any(
        "population" in each.inputs or not SIGNATURES[kind].is_mapped
        for kind, each in operators.items()
    )
    shapes = sizes, reduction.fits.shape[2], settings.pop * sees_everyone
    if all(each.shapes == shapes for each in operators.values()):
        return settings
    problem = build_public_problem(reduction, sizes)
    with default_settings():
        checked: dict[str, Any] = {
            each.kind: _finished(each, shapes)
            for each in _checked(operators, problem, settings.pop)
        }
    return dataclasses.replace(settings, **checked)

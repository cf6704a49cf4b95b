"""Imports a user's functions, and checks their signatures."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable

from mpma_jax.engine.user.modules import UserCode
from mpma_jax.engine.user.operator import SIGNATURES, UserOperator
from mpma_jax.engine.user.source_lines import definition_of, place_of_error
from mpma_jax.messages import Failure


def _import(operator: UserOperator, code: UserCode) -> Callable:
    place, _, name = operator.target.rpartition(":")
    if operator.path and not os.path.isfile(place):
        raise operator.refusal(f"there is no file {place}")
    try:
        module = code.run_file(place) if operator.path else code.import_module(place)
    except (Exception, SystemExit) as error:
        cause = f"{place} cannot be imported: {Failure.describe(error)}"
        raise operator.refusal(cause, place_of_error(error)) from error
    try:
        function = functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        own = [
            each
            for each, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", None) == module.__name__
        ]
        raise operator.refusal(
            f"{place} has no {name}; it has {', '.join(own) or 'no functions'}"
        ) from None
    if not callable(function):
        raise operator.refusal(f"{name} is not a function")
    return function


def _asks(operator: UserOperator) -> tuple[str, ...]:
    """Returns the keywords that a function asks for, and refuses one that cannot be called."""
    try:
        signature = inspect.signature(operator.function)
    except ValueError:  # It has no signature to show, so tracing will tell.
        return ()
    arguments, offers, _ = SIGNATURES[operator.kind]
    needed = {
        name: each.kind is each.KEYWORD_ONLY
        for name, each in signature.parameters.items()
        if each.default is each.empty and name not in operator.parameters
    }
    asks = tuple(name for name in offers if needed.get(name))
    try:
        signature.bind(*arguments, **dict.fromkeys(asks), **operator.parameters)
    except TypeError as error:
        taken = ", ".join([*arguments, *(f"{name}=..." for name in operator.parameters)])
        cause = f"it must take ({taken}), but a call with those fails: {error}"
        if len(needed) > len(arguments) + len(asks):
            cause += f"; after a `*` it may ask for {', '.join(offers)}, and others need a value"
        raise operator.refusal(cause, definition_of(operator.function)) from None
    return asks


def load(operators: dict[str, UserOperator]) -> dict[str, UserOperator]:
    """Returns a search's operators with their functions, which are imported if need be.

    Those from one folder share their modules, and so the classes of their memory.

    Raises:
        InputError: One cannot be imported, does not take the arguments of its kind, or needs a
            memory that there is not.
    """
    codes: dict[str | None, UserCode] = {}
    loaded = {}
    for kind, operator in operators.items():
        if operator.function is None:
            folder = operator.path and os.path.dirname(os.path.abspath(operator.path))
            code = codes[folder] = codes.get(folder) or UserCode(operator.path)
            operator = dataclasses.replace(operator, function=_import(operator, code), code=code)
        loaded[kind] = operator = dataclasses.replace(operator, asks=_asks(operator))
        if "memory" in operator.inputs and "memory" not in operators:
            raise operator.refusal(
                "it takes a memory, but there is none; pass a function (key, problem) that makes "
                "one as --memory",
                definition_of(operator.function),
            )
    return loaded

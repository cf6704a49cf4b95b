"""Reads a flag's value such as `ops.py:name(rate=0.3)`. It imports and evaluates nothing."""

import ast
import functools
import re
from collections.abc import Callable, Collection
from typing import Any

from mpma_jax.engine.user.operator import UserOperator
from mpma_jax.errors import InputError

_PLAIN = re.compile(r".+:[\w.]+")  # Any bracket in it belongs to a folder's name.
_WITH_BRACKETS = re.compile(r"(.+?:[\w.]+)\s*(\(.*)", re.DOTALL)
_UNREADABLE = (SyntaxError, ValueError, TypeError, MemoryError, RecursionError)


def _split(text: str) -> tuple[str, str]:
    """Returns the name of the function, and whatever follows from its opening bracket on."""
    parts = None if _PLAIN.fullmatch(text) else _WITH_BRACKETS.fullmatch(text)
    return (parts[1], parts[2].rstrip()) if parts else (text, "")


def _call_of(brackets: str) -> ast.Call | None:
    """Returns some brackets as the syntax of one call, or None if they are not that."""
    try:
        call = ast.parse(f"function{brackets}", mode="eval").body
    except _UNREADABLE:
        return None
    return call if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) else None


def is_unfinished(text: str) -> bool:
    """Returns whether an operator's parameters have begun, and are not yet a whole list."""
    brackets = _split(text)[1]
    return bool(brackets) and _call_of(brackets) is None


def _parameters(operator: UserOperator) -> dict[str, Any]:
    call = _call_of(operator.brackets or "()")
    if call is None or call.args or not all(each.arg for each in call.keywords):
        raise operator.refusal(
            f"expected NAME=VALUE for each parameter, as in {operator.target}(rate=0.3,rows=4)"
        )
    parameters: dict[str, Any] = {}
    for each in call.keywords:
        if (name := str(each.arg)) in parameters:
            raise operator.refusal(f"{name} is given twice")
        try:
            parameters[name] = ast.literal_eval(each.value)
        except _UNREADABLE:
            raise operator.refusal(
                f"the value of {name} must be a Python literal, such as 0.3, 4, True, 'text' or "
                "(1, 2); nothing in it is evaluated"
            ) from None
    return parameters


def _from_python(kind: str, function: Callable) -> UserOperator:
    """Returns a function as an operator, with the keywords of a partial one as its parameters."""
    innermost = function
    while isinstance(innermost, functools.partial):
        innermost = innermost.func
    name = getattr(innermost, "__name__", type(innermost).__name__)
    if type(function) is not functools.partial or function.args:
        return UserOperator(kind, name, function=function)
    return UserOperator(kind, name, function=function.func, parameters=dict(function.keywords))


def parse_operator(kind: str, value: Any, built_in: Collection[str]) -> Any:
    """Returns a user's function or its name as a `UserOperator`.

    None and the built-in names are returned as they are.

    Raises:
        InputError: The value is none of these.
    """
    if value is None or isinstance(value, UserOperator):
        return value
    if callable(value):
        return _from_python(kind, value)
    if isinstance(value, str):
        target, brackets = _split(value)
        if all(target.rpartition(":")):
            parameters = _parameters(UserOperator(kind, target, brackets=brackets))
            return UserOperator(kind, target, brackets=brackets, parameters=parameters)
        if value in built_in:
            return value
        if value.partition("(")[0] in built_in:
            raise InputError(
                f"--{kind}={value}: a built-in operator takes no brackets; its settings are flags"
            )
    names = f"one of {', '.join(built_in)}; or " if built_in else ""
    raise InputError(
        f"--{kind}={value}: must be {names}a function of your own, as FILE.py:FUNCTION or "
        "MODULE:FUNCTION"
    )

"""Dataclasses whose fields are at once flags, keywords, and their documentation."""

import dataclasses
import difflib
import inspect
import math
import numbers
import os
import re
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

from mpma_jax.errors import InputError
from mpma_jax.system.files import Path

_Fields = ParamSpec("_Fields")
_Value = TypeVar("_Value")


def option(
    kind: Any, help: str, default: Any = None, low: float = 0, high: float = math.inf
) -> Any:
    """Declares a field.

    Its `kind` is a type or a tuple of choices, and `object` is left unchecked.
    """
    return dataclasses.field(
        default=default, metadata={"kind": kind, "help": help, "range": (low, high)}
    )


def plain(value: Any) -> Any:
    """Returns a scalar of NumPy or JAX as Python's own, and a subclass of `str` as a `str`."""
    if isinstance(value, str):
        return str.__str__(value)
    is_scalar = getattr(value, "shape", None) == () and hasattr(value, "item")
    return value.item() if is_scalar else value


def _requirement(field: dataclasses.Field, value: Any) -> str | None:
    """Returns what a value must be, if it is not that."""
    kind = field.metadata["kind"]
    low, high = field.metadata["range"]
    if isinstance(kind, tuple):
        return None if value in kind else f"one of {', '.join(kind)}"
    if kind is str:
        return None if isinstance(value, Path) and os.fspath(value) else "a name or path"
    if kind is bool:
        return None if value in (True, False) else "true or false"
    expected = numbers.Integral if kind is int else numbers.Real
    if isinstance(value, bool) or not isinstance(value, expected):
        return "a whole number" if kind is int else "a number"
    if low <= kind(value) <= high and value != math.inf:
        return None
    return f"finite and at least {low}" if high == math.inf else f"from {low} to {high}"


def _checked(field: dataclasses.Field, value: Any) -> Any:
    kind = field.metadata["kind"]
    value = plain(value)
    if value is None:
        return field.default
    if kind is object:
        return value
    if requirement := _requirement(field, value):
        raise InputError(f"--{field.name}={value}: must be {requirement}")
    return kind(value) if kind in (bool, int, float) else value


def check_fields(options: Any) -> None:
    """Checks each field of a frozen dataclass for its kind and range. None means its default."""
    for field in dataclasses.fields(options):
        object.__setattr__(options, field.name, _checked(field, getattr(options, field.name)))


def from_keywords(kind: type[_Value], keywords: dict[str, Any], caller: str) -> _Value:
    """Returns `kind(**keywords)`, and gives a hint for a misspelt name."""
    names = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
    if unknown := sorted(keywords.keys() - set(names)):
        message = f"{caller}() has no option {unknown[0]!r}"
        if close := difflib.get_close_matches(unknown[0], names, 1):
            message += f"; did you mean {close[0]}?"
        raise TypeError(message)
    return kind(**keywords)


def explanation_of(field: dataclasses.Field) -> str:
    """Returns the help for a field."""
    kind = field.metadata["kind"]
    choices = f" ({', '.join(kind)})" if isinstance(kind, tuple) else ""
    return field.metadata["help"] + choices


def _with_fields_explained(docstring: str, kind: Any) -> str:
    def lines(placeholder: re.Match) -> str:
        indent = placeholder[1]
        return "\n".join(f"{indent}{x.name}: {explanation_of(x)}" for x in dataclasses.fields(kind))

    return re.sub(r"(?m)^( +)\*\*keywords: .*$", lines, docstring)


def keywords_of(
    kind: Callable[_Fields, Any],
) -> Callable[[Callable[..., _Value]], Callable[Concatenate[Any, _Fields], _Value]]:
    """Shows a dataclass's fields as the `**keywords` of a function of one argument.

    Type checkers and editors see them through the `ParamSpec`. `help` shows them in the signature,
    and their explanations in place of the docstring's line for `**keywords`.
    """

    def decorate(function: Any) -> Any:
        own = inspect.signature(function)
        first = next(iter(own.parameters.values()))
        fields = inspect.signature(kind).parameters.values()
        function.__signature__ = own.replace(parameters=[first, *fields])
        if function.__doc__:  # `python -OO` drops it.
            function.__doc__ = _with_fields_explained(function.__doc__, kind)
        return function

    return decorate

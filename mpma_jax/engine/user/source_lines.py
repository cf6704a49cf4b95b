"""Finds the line of a user's own code that an error message should show."""

import dis
import functools
import inspect
import linecache
import os
import sysconfig
import traceback
import types
from collections.abc import Callable
from typing import Any

from mpma_jax.system.subprocesses import PACKAGE_FOLDER

_LIBRARIES = (
    PACKAGE_FOLDER + os.sep,
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    "<frozen",
)


def is_library(path: str) -> bool:
    """Returns whether a file belongs to Python, to an installed package or to this one."""
    return path.startswith(_LIBRARIES) or f"{os.sep}site-packages{os.sep}" in path


def _place(path: str, number: int | None) -> str:
    linecache.checkcache(path)
    text = linecache.getline(path, number or 0).strip()
    return f"{os.path.basename(path)}, line {number}" + (f": {text}" if text else "")


def _code_of(function: Callable) -> types.CodeType | None:
    """Returns the code behind any decorators, partial applications and callable objects."""
    function = inspect.unwrap(function)
    if isinstance(function, functools.partial):
        return _code_of(function.func)
    for each in (function, type(function).__call__):
        if code := getattr(each, "__code__", None):
            return code
    return None


def asks_for_types(function: Callable) -> bool:
    """Returns whether a function may look at a value's type, and so tell a tracer from a float."""

    def names_in(code: Any) -> set[str]:
        if not isinstance(code, types.CodeType):
            return set()
        return set(code.co_names).union(*map(names_in, code.co_consts))

    return bool(names_in(_code_of(function)) & {"isinstance", "type", "isscalar"})


def name_of(value: Any, function: Callable) -> str | None:
    """Returns the variable of a function's closure or module that holds a value, if one does."""
    function = inspect.unwrap(getattr(function, "func", function))
    if not inspect.isfunction(function):
        return None
    variables = {**inspect.getclosurevars(function).nonlocals, **function.__globals__}
    return next((name for name, each in variables.items() if each is value), None)


def definition_of(function: Callable) -> str | None:
    """Returns the file, number and text of the line on which a function starts."""
    code = _code_of(function)
    return _place(code.co_filename, code.co_firstlineno) if code else None


def return_of(function: Callable) -> str | None:
    """Returns the line on which a function returns, or its first if there are several."""
    if (code := _code_of(function)) is None:
        return None
    returns = (each for each in dis.get_instructions(code) if each.opname.startswith("RETURN_"))
    numbers = {each.positions.lineno for each in returns if each.positions}
    return _place(code.co_filename, numbers.pop() if len(numbers) == 1 else code.co_firstlineno)


def place_of_error(error: BaseException, function: Callable | None = None) -> str | None:
    """Returns the innermost line of a traceback that is in the function's file or no library."""
    if isinstance(error, SyntaxError) and error.filename:
        return _place(error.filename, error.lineno)
    code = _code_of(function) if function else None
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        is_own_file = code is not None and frame.filename == code.co_filename
        if is_own_file or not is_library(frame.filename):
            return _place(frame.filename, frame.lineno)
    return definition_of(function) if function else None

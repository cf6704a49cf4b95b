"""Holds a user's crossover, local search or matching as a value, and loads one from its name."""

import dataclasses
import functools
import importlib
import inspect
import os
import sys
import types
import uuid
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from mpma_jax.engine.source_lines import definition_of, place_of_error
from mpma_jax.errors import InputError
from mpma_jax.messages import Failure
from mpma_jax.search.algorithm import Lazy

ARGUMENTS = {
    "crossover": ("key", "problem", "first", "second"),
    "local_search": ("key", "problem", "child"),
    "matching": ("key", "problem", "population", "index"),
}


class Fingerprint(NamedTuple):
    """A digest of what a function computes. Checkpoints and the runner's records hold it."""

    program: str  # a digest of its traced program, with every constant
    library: str  # a digest of the JAX and the mpma-jax that traced it
    is_whole: bool  # False if it depends on more than the program, as a callback to Python does


@dataclasses.dataclass(frozen=True)
class UserOperator:
    """A user's function, with what is known about it.

    Caches of compiled programs tell operators apart by `==` and `repr`. Those go by `identity`,
    so they are only sound after `engine.fingerprints` has set it.
    """

    kind: str  # a key of `ARGUMENTS`
    name: str  # `FILE.py:FUNCTION`, `MODULE:FUNCTION`, or that of a function from Python
    identity: str = ""
    function: Any = dataclasses.field(default=None, repr=False, compare=False)  # once it is loaded
    fingerprint: Any = dataclasses.field(default=None, repr=False, compare=False)
    shapes: Any = dataclasses.field(default=None, repr=False, compare=False)  # of the fingerprint
    token: str = dataclasses.field(
        default_factory=lambda: uuid.uuid4().hex, repr=False, compare=False
    )

    def __call__(self, *arguments: Any) -> Any:
        return Lazy("search.user_operators:call")(self.function, self.token, *arguments)

    def __str__(self) -> str:
        return self.name

    @property
    def is_importable(self) -> bool:
        """Whether its name is the value of a flag that loads it."""
        return ":" in self.name

    @property
    def path(self) -> str | None:
        """The file that its name gives, if it gives one."""
        place = self.name.rpartition(":")[0]
        return place if place.endswith(".py") else None

    def refusal(self, cause: str, place: str | None = None) -> InputError:
        """Returns an error that names it, with a line of the user's own code under the cause."""
        return InputError(f"--{self.kind}={self.name}: {cause}" + (f"\n  {place}" if place else ""))


def _name_of(function: Callable) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return getattr(function, "__name__", type(function).__name__)


def parse_operator(kind: str, value: Any, built_in: Collection[str]) -> Any:
    """Returns a user's function or its name as a `UserOperator`, without importing anything.

    None and the built-in names are returned as they are.

    Raises:
        InputError: The value is none of these.
    """
    if value is None or isinstance(value, UserOperator):
        return value
    if callable(value):
        return UserOperator(kind, _name_of(value), function=value)
    if isinstance(value, str):
        place, _, name = value.rpartition(":")
        if place and name:
            return UserOperator(kind, value)
        if value in built_in:
            return value
    raise InputError(
        f"--{kind}={value}: must be one of {', '.join(built_in)}; or a function of your own, as "
        "FILE.py:FUNCTION or MODULE:FUNCTION"
    )


def _search_last(folder: str) -> None:
    if folder not in sys.path:
        sys.path.append(folder)


def _run_file(path: str) -> types.ModuleType:
    """Runs a file afresh as a module. Python's own loader may use bytecode from before an edit."""
    path = os.path.abspath(path)
    with open(path, "rb") as file:
        code = compile(file.read(), path, "exec")
    module = types.ModuleType(f"mpma_jax_operators_{uuid.uuid5(uuid.NAMESPACE_URL, path).hex}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # Dataclasses look their module up.
    _search_last(os.path.dirname(path))  # It may import its neighbours.
    exec(code, vars(module))
    return module


def _import(operator: UserOperator) -> Callable:
    place, _, name = operator.name.rpartition(":")
    if operator.path and not os.path.isfile(place):
        raise operator.refusal(f"there is no file {place}")
    try:
        if operator.path:
            module = _run_file(place)
        else:
            _search_last(os.getcwd())  # as under `python -m`
            module = importlib.import_module(place)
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


def load(operator: UserOperator) -> UserOperator:
    """Returns the operator with its function, which is imported if need be.

    Raises:
        InputError: It cannot be imported, or does not take the arguments of its kind.
    """
    function = _import(operator) if operator.function is None else operator.function
    arguments = ARGUMENTS[operator.kind]
    try:
        signature = inspect.signature(function)
        signature.bind(*arguments)
    except ValueError:  # It has no signature to show, so tracing will tell.
        pass
    except TypeError as error:
        cause = f"it must take ({', '.join(arguments)}), but a call with those fails: {error}"
        raise operator.refusal(cause, definition_of(function)) from None
    return dataclasses.replace(operator, function=function)


def user_operators_of(holder: Any) -> dict[str, UserOperator]:
    """Returns the user's operators among some options or settings, by their kind."""
    values = {kind: getattr(holder, kind) for kind in ARGUMENTS}
    return {kind: value for kind, value in values.items() if isinstance(value, UserOperator)}

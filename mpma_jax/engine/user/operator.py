"""Holds a user's crossover, local search or matching as a value, and loads one from its name."""

import contextlib
import dataclasses
import functools
import inspect
import os
import uuid
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from mpma_jax.engine.user.modules import UserCode
from mpma_jax.engine.user.source_lines import definition_of, place_of_error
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

    program: str  # a digest of its traced program for the CPU, and then one for any accelerator
    library: str  # a digest of the JAX, the backend and the mpma-jax that traced it
    is_whole: bool  # False if it depends on more than the program, as a callback to Python does

    def has_the_program_of(self, other: "Fingerprint") -> bool:
        """Returns whether two programs are the same, on the platforms for which both are known."""
        pairs = zip(self.program.split(" "), other.program.split(" "), strict=False)
        return all(own == others for own, others in pairs)


def _unseen(default: Any = None) -> Any:
    return dataclasses.field(default=default, repr=False, compare=False)


@dataclasses.dataclass(frozen=True)
class UserOperator:
    """A user's function, with what is known about it.

    Caches of compiled programs tell operators apart by `==` and `repr`. Those go by `identity`,
    so they are only sound after `engine.user.fingerprints` has set it.
    """

    kind: str  # a key of `ARGUMENTS`
    name: str  # `FILE.py:FUNCTION`, `MODULE:FUNCTION`, or that of a function from Python
    identity: str = ""
    function: Any = _unseen()  # once it is loaded
    code: UserCode | None = _unseen()  # if it was loaded from its name
    fingerprint: Any = _unseen()
    shapes: Any = _unseen()  # for which it has the fingerprint
    verbatim: str = _unseen("")  # the digest that earlier releases stored, with helpers' names
    is_repeatable: bool = _unseen(True)  # False if it was another program when it was traced again
    token: str = dataclasses.field(
        default_factory=lambda: uuid.uuid4().hex, repr=False, compare=False
    )

    def __call__(self, *arguments: Any) -> Any:
        with self.code.visible() if self.code else contextlib.nullcontext():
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

    @property
    def warning(self) -> str | None:
        """What its user must know about it before trusting a seed."""
        if self.is_repeatable:
            return None
        return (
            f"--{self.kind}={self.name}: a seed will not give the same square again, because the "
            "function computed something else when it was traced a second time; take all "
            "randomness from `key`, and none from Python, NumPy or the clock"
        )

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


def _import(operator: UserOperator, code: UserCode) -> Callable:
    place, _, name = operator.name.rpartition(":")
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


def load(operator: UserOperator) -> UserOperator:
    """Returns the operator with its function, which is imported if need be.

    Raises:
        InputError: It cannot be imported, or does not take the arguments of its kind.
    """
    if operator.function is None:
        code = UserCode(operator.path)
        operator = dataclasses.replace(operator, function=_import(operator, code), code=code)
    function = operator.function
    arguments = ARGUMENTS[operator.kind]
    try:
        signature = inspect.signature(function)
        signature.bind(*arguments)
    except ValueError:  # It has no signature to show, so tracing will tell.
        pass
    except TypeError as error:
        cause = f"it must take ({', '.join(arguments)}), but a call with those fails: {error}"
        raise operator.refusal(cause, definition_of(function)) from None
    return operator


def user_operators_of(holder: Any) -> dict[str, UserOperator]:
    """Returns the user's operators among some options or settings, by their kind."""
    values = {kind: getattr(holder, kind) for kind in ARGUMENTS}
    return {kind: value for kind, value in values.items() if isinstance(value, UserOperator)}

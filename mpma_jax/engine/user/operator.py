"""Holds a user's function as a value, with all that is known about it. It imports no JAX."""

import contextlib
import dataclasses
import uuid
from typing import Any, NamedTuple

from mpma_jax.engine.user.modules import UserCode
from mpma_jax.errors import InputError


class Signature(NamedTuple):
    """How one kind of operator is called."""

    arguments: tuple[str, ...]
    offers: tuple[str, ...]  # the keywords that it may ask for
    is_mapped: bool = True  # over individuals, or else called once for the whole population


_TO_ALL = ("generation", "population", "memory")
# The memory comes first, since the others are traced with its result.
SIGNATURES = {
    "memory": Signature(("key", "problem"), ("generation", "population"), False),
    "initializer": Signature(("key", "problem"), (*_TO_ALL, "index")),
    "crossover": Signature(("key", "problem", "first", "second"), (*_TO_ALL, "index")),
    "local_search": Signature(("key", "problem", "child"), (*_TO_ALL, "index")),
    "matching": Signature(("key", "problem", "population", "index"), _TO_ALL),
    "learner": Signature(
        ("key", "problem", "memory", "starts", "children"), (*_TO_ALL, "partners"), False
    ),
    "replacement": Signature(
        ("key", "problem", "parents", "children"), (*_TO_ALL, "partners"), False
    ),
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


def _unseen(default: Any = None, factory: Any = None) -> Any:
    return dataclasses.field(
        default_factory=factory or (lambda: default), repr=False, compare=False
    )


@dataclasses.dataclass(frozen=True)
class UserOperator:
    """A user's function, with what is known about it.

    Caches of compiled programs tell operators apart by `==` and `repr`. Those go by `identity`,
    so they are only sound after `engine.user.fingerprints` has set it.
    """

    kind: str  # a key of `SIGNATURES`
    target: str  # `FILE.py:FUNCTION`, `MODULE:FUNCTION`, or the name of a function from Python
    identity: str = ""  # It leaves out the values of the `rates`.
    brackets: str = _unseen("")  # the parameters as they were typed, such as `(rate=0.3)`
    parameters: dict[str, Any] = _unseen(factory=dict)  # from those, or from `functools.partial`

    # These are known once it is loaded.
    function: Any = _unseen()
    code: UserCode | None = _unseen()  # if it was loaded from its name
    asks: tuple[str, ...] = _unseen(())

    # These are known once it is traced.
    rates: dict[str, float] = _unseen(factory=dict)  # the parameters that are not constants
    memory_form: Any = _unseen()
    counts_moves: bool = _unseen(True)
    fingerprint: Any = _unseen()
    shapes: Any = _unseen()  # for which it has the fingerprint
    verbatim: str = _unseen("")  # the digest that earlier releases stored, with helpers' names
    is_repeatable: bool = _unseen(True)  # False if it was another program when it was traced again
    token: str = _unseen(factory=lambda: uuid.uuid4().hex)

    def result(self, *arguments: Any, **keywords: Any) -> Any:
        """Calls the function with its parameters, and returns its result as it is."""
        from mpma_jax.engine.user import calling

        with self.code.visible() if self.code else contextlib.nullcontext():
            return calling.call(self, arguments, keywords)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Calls it as the search does, to which a memory is a tuple of plain arrays."""
        result = self.result(*arguments, **keywords)
        return self.memory_form.flatten(result) if self.kind in ("memory", "learner") else result

    def __str__(self) -> str:
        return self.name

    @property
    def name(self) -> str:
        return self.target + self.brackets

    @property
    def is_importable(self) -> bool:
        """Whether its name is the value of a flag that loads it."""
        return ":" in self.target

    @property
    def path(self) -> str | None:
        """The file that its name gives, if it gives one."""
        place = self.target.rpartition(":")[0]
        return place if place.endswith(".py") else None

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of its arguments, and of the keywords that it asks for."""
        return *SIGNATURES[self.kind].arguments, *self.asks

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


def user_operators_of(holder: Any) -> dict[str, UserOperator]:
    """Returns the user's operators among some options or settings, by their kind."""
    values = {kind: getattr(holder, kind) for kind in SIGNATURES}
    return {kind: value for kind, value in values.items() if isinstance(value, UserOperator)}

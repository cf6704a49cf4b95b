"""What stands in a batch for an instance that has no square."""

from typing import Any

from mpma_jax.errors import InputError
from mpma_jax.run.result import Result


class Refusal(Result):
    """Its scores are None, and asking for its instance or its square raises the error."""

    def __init__(self, name: str, error: str) -> None:
        error = error if error.startswith(name) else f"{name}: {error}"
        report: dict[str, Any] = dict.fromkeys(("filled", "upper_bound", "completable", "seconds"))
        report |= {"instance": name, "optimal": False, "complete": False, "stop_reason": "refused"}
        object.__setattr__(self, "report", report | {"verdict": "refused", "error": error})

    def __getattr__(self, name: str) -> Any:
        if name in ("instance", "codes"):
            raise InputError(self.error)
        raise AttributeError(name)

    def __str__(self) -> str:
        return f"# {' '.join(str(self.error).split())}\n"

"""The results that stand in a batch for an instance that has no square."""

import re
from typing import Any

from mpma_jax.errors import InputError
from mpma_jax.run.outputs import missing_draws
from mpma_jax.run.result import Result


class NoSquare(Result):
    """The result of a refused or failed instance. Asking for its square raises the error."""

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
        return _as_comment(str(self.error))


class Unfinished(NoSquare):
    """A placeholder for an instance that is still being solved, while later ones are finished."""

    def __init__(self, name: str) -> None:
        super().__init__(name, f"{name}: not finished")


def _as_comment(text: str) -> str:
    return f"# {' '.join(text.split())}\n"


def as_one_field(comment: str, is_for_spreadsheets: bool) -> str:
    """Quotes a comment that a spreadsheet would split, since a piece might pass for a formula.

    Other text may be opened there too, so it is quoted if a piece really starts as a formula does.
    """
    if not re.search("[,;]" if is_for_spreadsheets else r"""[,;]["']?[-=+@]""", comment):
        return comment
    return '"' + comment.rstrip("\n").replace('"', '""') + '"\n'


def comment_for(result: Result) -> str | None:
    """Returns the comment that stands in a file for a result that has no square to give."""
    if isinstance(result, NoSquare) or missing_draws(result.report):
        return _as_comment(str(result.error))
    return None

"""The subprocess of a trial. It records the answer itself, so that its parent need not wait.

It imports JAX only once it holds the trial's lock.
"""

import contextlib
import faulthandler
import os
import pkgutil
import sys

from mpma_jax.messages import Failure
from mpma_jax.system.files import write_atomically
from mpma_jax.system.locks import lock

PASSED = "passed"
_LONGEST_SECONDS = 600.0
_LONGEST_ANSWER = 200  # characters


def lock_of(path: str | os.PathLike) -> str:
    return f"{os.fspath(path)}.lock"


def recall(path: str | os.PathLike) -> str | None:
    """Returns the recorded answer, or None if there is none or its trial was killed."""
    try:
        with open(path, encoding="utf-8", errors="replace") as file:
            return file.readline().strip() or None
    except OSError:
        return None


def _answer_of(finder: str) -> str:
    try:
        return pkgutil.resolve_name(finder)() or PASSED
    except (MemoryError, OSError):  # They say nothing about the CPU forms.
        raise
    except Exception as error:
        return Failure.describe(error)[:_LONGEST_ANSWER]


def _try_and_record(finder: str, path: str) -> str:
    """Runs the trial and records its answer. Python's fault handler records a crash or a hang."""
    with contextlib.ExitStack() as watching:
        record = sys.stderr
        with contextlib.suppress(OSError):
            record = watching.enter_context(open(path, "w"))
        faulthandler.enable(record)
        faulthandler.dump_traceback_later(_LONGEST_SECONDS, file=record, exit=True)
        watching.callback(faulthandler.disable)
        watching.callback(faulthandler.cancel_dump_traceback_later)
        answer = _answer_of(finder)
    with contextlib.suppress(OSError):
        write_atomically(path, answer.encode())
    return answer


def main(finder: str, path: str | None) -> None:
    """Runs the trial that `finder` names, unless it has an answer, and prints the answer last."""
    if path is None:
        answer = _try_and_record(finder, os.devnull)
    else:
        with lock(lock_of(path), _LONGEST_SECONDS):
            answer = recall(path) or _try_and_record(finder, path)
    print(answer, file=sys.stderr, flush=True)
    os._exit(0)

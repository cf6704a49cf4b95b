"""Starts subprocesses that run one function of this package, and has their own side too."""

import contextlib
import importlib.util
import os
import signal
import subprocess
import sys
import threading
import time
from typing import IO, Any

import numpy as np

from mpma_jax.system.files import scratch_file
from mpma_jax.system.streams import put_null_device_on

PACKAGE_FOLDER = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
# The subprocess skips the package's `__init__`, and so imports only what its function needs.
_PROGRAM = """import sys
sys.path[:] = {folders!a}
sys.modules["mpma_jax"] = type(sys)("mpma_jax")
sys.modules["mpma_jax"].__path__ = [{package!a}]
from {module} import {function}
{function}(*{arguments!a})"""
_PIPE_BYTES = 1 << 18  # so that a subprocess can send a result and go on
_ORPHAN_SECONDS = 0.25  # between two looks at whether the parent lives


def _import_path() -> list[str]:
    """Returns our import path without the current folder, whose files could hide any module."""
    here = os.path.realpath(os.curdir)
    folders = [folder for folder in map(os.path.realpath, sys.path) if folder != here]
    return [*folders, os.path.dirname(*np.__path__)]


def _python() -> list[str]:
    """Returns the command for this interpreter, as isolated as it is here."""
    flags = {
        "-P": True,
        "-I": sys.flags.isolated,
        "-E": sys.flags.ignore_environment,
        "-s": sys.flags.no_user_site,
    }
    return [sys.executable, *(flag for flag, is_set in flags.items() if is_set)]


def _away_from_the_terminal() -> dict[str, Any]:
    """Returns the arguments of `Popen` that keep Ctrl-C from reaching the subprocess."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


class Subprocess(subprocess.Popen):
    """A process that calls `module:function`. Without pipes, it can outlive its parent.

    What it prints is kept as the cause of its end, unless it `may_print` to our standard error.
    """

    def __init__(
        self,
        target: str,
        *arguments: str | None,
        environment: dict[str, str],
        has_pipes: bool,
        may_print: bool = False,
    ) -> None:
        module, function = target.split(":")
        program = _PROGRAM.format(
            folders=_import_path(),
            package=PACKAGE_FOLDER,
            module=module,
            function=function,
            arguments=arguments,
        )
        self._errors = scratch_file()
        pipe = subprocess.PIPE if has_pipes else subprocess.DEVNULL
        super().__init__(
            [*_python(), "-c", program],
            stdin=pipe,
            stdout=pipe,
            stderr=None if may_print else self._errors,
            cwd=PACKAGE_FOLDER,  # PYTHONPATH may name the current folder too.
            env=os.environ | environment,
            **_away_from_the_terminal(),
        )
        if self.stdout and sys.platform == "linux":
            import fcntl

            with contextlib.suppress(OSError):  # There is a quota.
                fcntl.fcntl(self.stdout, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def cause_of_end(self) -> str:
        """Ends the process, and returns the signal that killed it or its last line of errors."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.wait(1)
        self.kill()
        status = self.wait()
        if status < 0:
            return f"its process was killed by {signal.Signals(-status).name}"
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").strip().splitlines()
        return lines[-1] if lines else f"its process ended with status {status}"

    def close(self) -> None:
        self.kill()
        with contextlib.suppress(OSError), self, self._errors:
            pass  # Leaving them closes the pipes and the file, and waits for the process.


def take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Returns a subprocess's pipes from and to its parent, and keeps all other code off them.

    Libraries print to descriptor 1. And on Windows, some hang as they load if a thread is waiting
    on descriptor 0.
    """
    sys.stdout.flush()
    incoming = os.fdopen(os.dup(0), "rb")
    outgoing = os.fdopen(os.dup(1), "wb")
    put_null_device_on(0)
    os.dup2(2, 1)
    return incoming, outgoing


def finish_importing_the_package() -> None:
    """Runs the package's `__init__` after all, in a subprocess that runs a user's code."""
    package = sys.modules["mpma_jax"]
    path = os.path.join(PACKAGE_FOLDER, "__init__.py")
    spec: Any = importlib.util.spec_from_file_location("mpma_jax", path)
    vars(package).update(vars(importlib.util.module_from_spec(spec)))
    spec.loader.exec_module(package)


def end_with_parent() -> None:
    """Makes this subprocess end when its parent does, even if a fork keeps its pipe open."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_ORPHAN_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

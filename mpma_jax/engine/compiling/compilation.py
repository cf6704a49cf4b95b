"""Compiles each program once for the whole process, on a thread of its own."""

import threading
from collections.abc import Callable
from typing import Any

from mpma_jax.engine.compiling import cache


class CompileError(RuntimeError):
    """The error for a program that could not be traced or compiled."""

    @classmethod
    def of(cls, error: Exception) -> "CompileError":
        return cls(f"{type(error).__name__}: {error}")


class Compilation:
    """A program that is being compiled.

    The constructor loads or traces it, and a thread goes on.
    """

    def __init__(self, entry: cache.CachedProgram, lower: Callable[[], Any]) -> None:
        self._program = entry.load()
        self._error: Exception | None = None
        self._is_done = threading.Event()
        if self._program is not None:
            self.result_shapes = self._program.out_info
            self._is_done.set()
            return
        try:
            lowered = lower()
        except Exception as error:
            raise CompileError.of(error) from error
        self.result_shapes = lowered.out_info
        # Python must wait for it at its exit, or it would tear JAX down under it.
        threading.Thread(target=self._compile, args=[entry, lowered], daemon=False).start()

    def _compile(self, entry: cache.CachedProgram, lowered: Any) -> None:
        try:
            self._program = entry.make(lowered.compile)
        except Exception as error:
            self._error = error
        finally:
            self._is_done.set()

    @property
    def is_done(self) -> bool:
        return self._is_done.is_set()

    @property
    def has_failed(self) -> bool:
        return self._error is not None

    def wait(self) -> Any:
        """Returns the compiled program once it is ready, or raises `CompileError`."""
        self._is_done.wait()
        if self._error is not None:
            raise CompileError.of(self._error) from self._error
        return self._program

"""Checks a run's files before it starts, refreshes them as it goes, and writes them at its end."""

import importlib.util
import itertools
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.formats.reports import write_report
from mpma_jax.formats.writing.squares import MOST_SHEETS, Collection, extension_of, write_square
from mpma_jax.problem.instance import Instance
from mpma_jax.run.options import Options
from mpma_jax.run.result import Result
from mpma_jax.system.files import Path, check_writable, is_same_file, is_stream

_OUTPUT_SECONDS = 0.25
_PICTURE_TYPES = (".png", ".pdf", ".svg")
_WRITTEN = ("output", "report", "proof", "plot", "checkpoint")
_PROOF_TYPES = (".vipr", ".vipr.gz")


def _refuse_overwriting(written: dict[str, Path], read: dict[str, Path]) -> None:
    for (flag, path), (other, other_path) in itertools.combinations((written | read).items(), 2):
        # An output is never worse than the initial square, so it may replace it.
        is_harmless = flag in read or (flag, other) == ("output", "initial") or is_stream(path)
        if not is_harmless and is_same_file(path, other_path):
            raise InputError(f"--{flag} and --{other} are the same file, {os.fspath(path)}")


def _check_types(options: Options) -> None:
    """Refuses a file whose extension does not suit what goes into it."""
    if options.proof is not None and not os.fspath(options.proof).lower().endswith(_PROOF_TYPES):
        raise InputError(f"--proof={options.proof}: must end in {' or '.join(_PROOF_TYPES)}")
    is_workbook = options.output is not None and extension_of(options.output) == ".xlsx"
    for flag in ("solutions", "sample"):
        count = getattr(options, flag)
        if is_workbook and count is not None and not 0 < count <= MOST_SHEETS:
            raise InputError(f"--{flag}={count}: a workbook takes 1 to {MOST_SHEETS}")
    if options.plot is not None and extension_of(options.plot) not in _PICTURE_TYPES:
        raise InputError(f"--plot={options.plot}: must end in {', '.join(_PICTURE_TYPES)}")


def check_outputs(options: Options, instance_path: Path | None) -> None:
    """Refuses a path that cannot be written, or that would destroy another file of the run."""
    if not options.is_leader:
        return
    written = {flag: path for flag in _WRITTEN if (path := getattr(options, flag)) is not None}
    for flag, path in written.items():
        check_writable(path, flag)
    inputs = {"instance": instance_path, "initial": options.initial, "regions": options.regions}
    inputs |= {kind: operator.path for kind, operator in options.user_operators.items()}
    _refuse_overwriting(written, {x: path for x, path in inputs.items() if isinstance(path, Path)})
    for flag in ("checkpoint", "proof"):
        if flag in written and is_stream(written[flag]):
            raise InputError(f"--{flag}={written[flag]}: must be a regular file")
    _check_types(options)
    if options.plot is not None and importlib.util.find_spec("matplotlib") is None:
        raise InputError('--plot needs matplotlib: pip install ".[plot]" in the checkout')


def missing_draws(report: dict[str, Any]) -> str | None:
    """Returns why a run that was to draw completions has none, or else None.

    The run's square must then not be passed off as a draw.
    """
    if not report["parameters"]["sample"] or report["completions"]:
        return None
    if report["completable"] is False:
        return "there is no completion to draw"
    return "the run ended before its first draw"


class Outputs:
    """The files of one run, which only process 0 writes. A failed write only gives a warning."""

    def __init__(
        self, instance: Instance, options: Options, warn: Callable[[str], object], as_line: bool
    ) -> None:
        self._instance = instance
        self._options = options
        self._warn = warn
        self._as_line = as_line
        self.failed: set[str] = set()  # the flags whose latest write failed
        self._collection: Collection | None = None
        self._has_lost_some = False
        self._written: np.ndarray | None = None
        self._output_due = _OUTPUT_SECONDS
        self._checkpoint_due = options.checkpoint_seconds

    def _write(self, flag: str, write: Callable[[Path], None]) -> None:
        path = getattr(self._options, flag)
        if path is None or not self._options.is_leader:
            return
        try:
            write(path)
            self.failed.discard(flag)
        except OSError as error:
            if flag not in self.failed:
                self._warn(
                    f"--{flag}={path}: not written, any earlier file is kept: {error.strerror}"
                )
            self.failed.add(flag)

    def _write_square(self, square: np.ndarray) -> None:
        form = self._options.keep_labels, self._as_line
        self._write("output", lambda path: write_square(path, self._instance, square, *form))

    def add_completions(self, grids: np.ndarray) -> None:
        """Keeps some completions, so that `finish` can write them all."""

        def add(path: Path) -> None:
            labelled = self._options.keep_labels
            self._collection = self._collection or Collection(
                path, self._instance, labelled, self._as_line
            )
            self._collection.add(grids)

        if not self._has_lost_some:
            self._write("output", add)
            self._has_lost_some = "output" in self.failed

    def refresh(self, square: np.ndarray, seconds: float, save: Callable[[Path], None]) -> None:
        """Writes what is new, and calls `save` if a checkpoint is due."""
        output = self._options.output
        if output and seconds >= self._output_due and not is_stream(output):
            self._output_due = seconds + _OUTPUT_SECONDS
            is_news = square is not self._written or "output" in self.failed
            if collection := self._collection:
                self._write("output", lambda _: collection.refresh())
            elif is_news and not self._options.sample:
                self._write_square(square)
                self._written = square
        if seconds >= self._checkpoint_due:
            self._write("checkpoint", save)
            self._checkpoint_due = seconds + self._options.checkpoint_seconds

    def finish(
        self, result: Result, save: Callable[[Path], None], prove: Callable[[Path], None]
    ) -> None:
        """Writes every file for the last time, starting with the square."""

        def draw(path: Path) -> None:
            from mpma_jax.formats.writing.plot import write_plot

            write_plot(path, self._instance, result.codes, result.report)

        if collection := self._collection:
            self._write("output", lambda _: collection.save())
        elif not self._options.sample:
            self._write_square(result.codes)
        if self._has_lost_some:
            self.failed.add("output")
        self._write("checkpoint", save)
        self._write("proof", prove)
        self._write("report", lambda path: write_report(path, result.report))
        self._write("plot", draw)

"""Sends the answers of a batch to a stream of squares, to folders of files, and to the summary."""

import contextlib
import dataclasses
import itertools
import os
from collections.abc import Iterator, Sequence

from mpma_jax.batch.entries import Entry
from mpma_jax.batch.sinks import Sink, StackedSquares, Summary, TextSquares
from mpma_jax.errors import InputError
from mpma_jax.formats.writing.squares import extension_of
from mpma_jax.plurals import counted
from mpma_jax.run.options import Options
from mpma_jax.run.result import Result
from mpma_jax.system.files import Path, check_writable, is_stream, make_folder, path_key

_FOR_ONE = {
    "initial": "it extends one instance",
    "checkpoint": "it holds one search",
    "plot": "it shows one square",
    "coordinator": "the processes share one search; give each machine its own files",
}
_ENDINGS = {"report": ".json", "proof": ".vipr.gz"}
_KEPT_TYPES = (".csv", ".tsv", ".xlsx", ".json", ".npy")


def is_folder(path: Path | None) -> bool:
    """Returns whether a path is a folder, or ends in a slash and so asks for one."""
    return path is not None and (os.path.isdir(path) or not os.path.basename(path))


def _refuse_flags(options: Options) -> None:
    for flag, reason in _FOR_ONE.items():
        if getattr(options, flag) is not None:
            raise InputError(f"--{flag} cannot serve a batch, because {reason}")
    for flag, path in (("report", options.report), ("proof", options.proof)):
        if path is not None and not is_folder(path):
            raise InputError(f"--{flag}={path}: a {flag} is of one instance; name a FOLDER/")
    if options.output is not None and extension_of(options.output) == ".xlsx":
        raise InputError(
            f"--output={options.output}: a workbook is of one instance; name a FOLDER/"
        )


class BatchOutputs:
    """All the outputs of a batch. The constructor checks every path."""

    def __init__(
        self, options: Options, summary: Path | None, inputs: Sequence[Path], prints: bool
    ) -> None:
        _refuse_flags(options)
        self.options = dataclasses.replace(options, output=None, report=None, proof=None)
        named = {"output": options.output, "report": options.report, "proof": options.proof}
        named["summary"] = summary
        paths = {flag: os.fspath(path) for flag, path in named.items() if path is not None}
        self._folders = {x: paths[x] for x in paths if x != "summary" and is_folder(paths[x])}
        files = {flag: path for flag, path in paths.items() if flag not in self._folders}
        read = [*inputs, options.regions] if isinstance(options.regions, Path) else inputs
        self._taken = set(map(path_key, read))
        for flag, path in files.items():
            check_writable(path, flag)
            if not (self._claim(path) or is_stream(path)):
                raise InputError(f"--{flag}={path}: the same file is an input, or another output")
        for flag, folder in self._folders.items():
            make_folder(folder, flag)
        self._sinks: list[Sink] = []
        if extension_of(files.get("output", "")) in (".json", ".npy"):
            self._sinks.append(StackedSquares(files["output"]))
        elif "output" in files or (prints and options.output is None):
            self._sinks.append(TextSquares(files.get("output")))
        if "summary" in files:
            self._sinks.append(Summary(files["summary"]))

    def _claim(self, path: str) -> bool:
        is_free = (key := path_key(path)) not in self._taken
        self._taken.add(key)
        return is_free

    def with_files(self, entries: Iterator[Entry]) -> Iterator[Entry]:
        """Names each entry's files after it, with a number if that name is taken."""
        for entry in entries:
            files = {}
            own = extension_of(entry.name)
            for flag, folder in self._folders.items():
                end = _ENDINGS.get(flag, own if own in _KEPT_TYPES else ".txt")
                numbers = itertools.chain([""], map("~{}".format, itertools.count(2)))
                paths = (os.path.join(folder, f"{entry.stem}{x}{end}") for x in numbers)
                files[flag] = next(filter(self._claim, paths))
            yield entry._replace(files=files)

    @contextlib.contextmanager
    def _agreeing_after_a_failure(self) -> Iterator[None]:
        """Closes every file at the last answer that all of them hold, if a write fails."""
        try:
            yield
        except OSError as error:
            sinks, self._sinks = self._sinks, []
            count = min(sink.count_saved() for sink in sinks)
            for sink in sinks:
                sink.truncate_to(count)
            error.add_note(f"the batch ends there, with {counted(count, 'answer')} written")
            raise

    def add(self, result: Result) -> None:
        with self._agreeing_after_a_failure():
            for sink in self._sinks:
                sink.add(result)

    def keep(self, waiting: Sequence[Result]) -> None:
        with self._agreeing_after_a_failure():
            for sink in self._sinks:
                sink.keep(waiting)

    def close(self, waiting: Sequence[Result]) -> None:
        with self._agreeing_after_a_failure():
            for sink in self._sinks:
                sink.close(waiting)

"""Where the answers of a batch go: one stream of squares, folders of files, and the summary."""

import codecs
import contextlib
import csv
import dataclasses
import io
import itertools
import json
import os
import sys
from collections.abc import Iterator, Sequence
from typing import IO

from mpma_jax.batch.entries import Entry
from mpma_jax.batch.refusal import Refusal
from mpma_jax.errors import InputError
from mpma_jax.formats.writing import text
from mpma_jax.formats.writing.squares import Collection, encode, extension_of
from mpma_jax.problem.instance import Instance
from mpma_jax.run.options import Options
from mpma_jax.run.result import Result
from mpma_jax.system.files import Path, check_writable, is_stream, make_folder

_SCORES = ("cells", "given", "filled", "upper_bound", "optimal", "completions")
COLUMNS = ("instance", *_SCORES, "seconds", "verdict", "error")
_FOR_ONE = {
    "initial": "it extends one instance",
    "checkpoint": "it holds one search",
    "plot": "it shows one square",
    "coordinator": "the processes share one search; give each machine its own files",
}
_ENDINGS = {"report": ".json", "proof": ".vipr.gz"}
_KEPT_TYPES = (".csv", ".tsv", ".xlsx", ".json", ".npy")


def is_folder(path: Path | None) -> bool:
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


class BatchOutputs(contextlib.ExitStack):
    """Construction checks every path. Each square and row is written whole, as it comes."""

    def __init__(
        self, options: Options, summary: Path | None, inputs: Sequence[Path], prints: bool
    ) -> None:
        super().__init__()
        _refuse_flags(options)
        self.options = dataclasses.replace(options, output=None, report=None, proof=None)
        named = {"output": options.output, "report": options.report, "proof": options.proof}
        named["summary"] = summary
        paths = {flag: os.fspath(path) for flag, path in named.items() if path is not None}
        self._folders = {x: paths[x] for x in paths if x != "summary" and is_folder(paths[x])}
        self._files = {flag: path for flag, path in paths.items() if flag not in self._folders}
        read = [*inputs, options.regions] if isinstance(options.regions, Path) else inputs
        self._taken = {os.path.realpath(path).casefold() for path in read}
        for flag, path in self._files.items():
            check_writable(path, flag)
            if not (self._claim(path) or is_stream(path)):
                raise InputError(f"--{flag}={path}: the same file is an input, or another output")
        for flag, folder in self._folders.items():
            make_folder(folder, flag)
        self._streams: dict[str, IO[bytes]] = {}
        if prints and options.output is None:
            self._streams["output"] = sys.stdout.buffer
        self._collected: tuple[Collection, Instance] | None = None
        self._gap: bytes | None = None  # what the last square needs after it

    def _claim(self, path: str) -> bool:
        is_free = (key := os.path.realpath(path).casefold()) not in self._taken
        self._taken.add(key)
        return is_free

    def with_files(self, entries: Iterator[Entry]) -> Iterator[Entry]:
        """Names each entry's files after it, with a number if that name is taken."""
        for entry in entries:
            files, own = {}, extension_of(entry.name)
            for flag, folder in self._folders.items():
                end = _ENDINGS.get(flag, own if own in _KEPT_TYPES else ".txt")
                numbers = itertools.chain([""], map("~{}".format, itertools.count(2)))
                paths = (os.path.join(folder, f"{entry.stem}{x}{end}") for x in numbers)
                files[flag] = next(filter(self._claim, paths))
            yield entry._replace(files=files)

    def _append(self, flag: str, data: bytes) -> None:
        if flag not in self._streams:
            self._streams[flag] = self.enter_context(open(self._files[flag], "wb"))  # noqa: SIM115
        self._streams[flag].write(data)
        self._streams[flag].flush()

    def add(self, result: Result) -> None:
        extension = extension_of(self._files.get("output", ""))
        if extension in (".json", ".npy"):
            self._collect(result)
        elif "output" in self._files or "output" in self._streams:
            self._add_text(result, extension)
        if "summary" in self._files:
            self._add_row(result)

    def _add_text(self, result: Result, extension: str) -> None:
        """A refused instance leaves a comment, so that the others keep their places."""
        if isinstance(result, Refusal):
            data, gap = str(result).encode(errors="replace"), self._gap
        else:
            is_line = result.instance.on_one_line
            data = encode(extension, result.instance, result.codes, result.keep_labels, is_line)
            gap = b"" if is_line else b"\n"
        if self._gap is not None:
            data = (self._gap or gap or b"") + data.removeprefix(codecs.BOM_UTF8)
        self._append("output", data)
        self._gap = gap or b""

    def _collect(self, result: Result) -> None:
        if isinstance(result, Refusal):
            return
        if self._collected is None:
            self._collected = (
                Collection(self._files["output"], result.instance, False),
                result.instance,
            )
            self.callback(self._collected[0].save)
        collection, first = self._collected
        if (first.grid.shape, first.symbols) == (result.codes.shape, result.instance.symbols):
            collection.add(result.codes[None])
        else:
            result.report["error"] = (
                f"{result.instance.source}: not written, because {self._files['output']} holds "
                "squares of one shape and one set of symbols; name a text file or a FOLDER/"
            )

    def _add_row(self, result: Result) -> None:
        row = {key: result.report.get(key) for key in COLUMNS}
        for key, value in row.items():
            if isinstance(value, str):
                row[key] = text.as_spreadsheet_text(value)
            elif isinstance(value, bool | float):
                row[key] = json.dumps(round(value, 4) if isinstance(value, float) else value)
        writer = csv.writer(lines := io.StringIO(), lineterminator="\n")
        is_first = "summary" not in self._streams
        writer.writerows([COLUMNS, row.values()] if is_first else [row.values()])
        self._append("summary", lines.getvalue().encode(errors="replace"))

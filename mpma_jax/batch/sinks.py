"""The files that get something from every instance of a batch: its square, or a summary row."""

import array
import contextlib
import csv
import io
import json
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from mpma_jax.batch.no_square import Unfinished, as_one_field, comment_for
from mpma_jax.batch.ordered_file import OrderedFile
from mpma_jax.formats.writing import text
from mpma_jax.formats.writing.squares import Collection, extension_of, text_form
from mpma_jax.problem.instance import Instance
from mpma_jax.run.result import Result
from mpma_jax.system import streams

_SCORES = ("cells", "given", "filled", "upper_bound", "optimal", "completions")
COLUMNS = ("instance", *_SCORES, "seconds", "verdict", "error")


class Sink(Protocol):
    """The interface of a file that takes the results of a batch in order."""

    def add(self, result: Result) -> None:
        """Takes the next result in the order."""

    def keep(self, waiting: Sequence[Result]) -> None:
        """Puts on disk the results that come next, some of which are `Unfinished`."""

    def close(self, waiting: Sequence[Result]) -> None:
        """Puts the results that come next on disk for the last time, and closes the file."""

    def count_saved(self) -> int:
        """Returns how many results are whole in the file, after a write has failed somewhere."""

    def truncate_to(self, count: int) -> None:
        """Closes the file after a failure, so that it ends with its first `count` results."""


def _names_and_states(waiting: Sequence[Result]) -> list[tuple[str, bool]]:
    """Returns what changes whenever the waiting results do: their names, and which are finished."""
    return [(each.report["instance"], isinstance(each, Unfinished)) for each in waiting]


class TextSquares:
    """A text file of squares.

    An instance without one leaves a comment, so the rest keep their places.
    """

    def __init__(self, path: str | None) -> None:
        """Takes the path of the file, or None for standard output."""
        self._extension = extension_of(path or "")
        self._is_for_spreadsheets = self._extension in (".csv", ".tsv")
        self._file = None if path is None else OrderedFile(path, self._is_for_spreadsheets)
        self._gap: bytes | None = None  # what the last square needs after it; None at the start
        self._printed = 0
        self._kept: list | None = None  # what the file's tail holds, unless a square has come since

    def _piece(self, result: Result, gap: bytes | None) -> tuple[bytes, bytes]:
        """Returns a result's text after a `gap`, and the gap that it needs after itself."""
        if comment := comment_for(result):
            data = as_one_field(comment, self._is_for_spreadsheets).encode(errors="replace")
            own_gap = gap or b""
        else:
            instance = result.instance
            is_line = instance.on_one_line
            _, form = text_form(self._extension, instance, result.keep_labels, is_line)
            data = form.fill(result.codes[None]).encode()
            own_gap = b"" if is_line else b"\n"
        before = b"" if gap is None else gap or own_gap
        return before + data, own_gap

    def _tail(self, waiting: Sequence[Result]) -> bytes:
        pieces = []
        gap = self._gap
        for result in waiting:
            piece, gap = self._piece(result, gap)
            pieces.append(piece)
        return b"".join(pieces)

    def add(self, result: Result) -> None:
        piece, self._gap = self._piece(result, self._gap)
        self._kept = None
        if self._file:
            self._file.append(piece)
        else:
            streams.write_output(piece)
            self._printed += 1

    def keep(self, waiting: Sequence[Result]) -> None:
        if self._file and (present := _names_and_states(waiting)) != self._kept:
            self._file.set_tail(self._tail(waiting))
            self._kept = present

    def close(self, waiting: Sequence[Result]) -> None:
        if self._file:
            self._file.close(self._tail(waiting))
        elif waiting:
            streams.write_output(self._tail(waiting))

    def count_saved(self) -> int:
        return self._file.count if self._file else self._printed

    def truncate_to(self, count: int) -> None:
        if self._file:
            self._file.truncate_to(count)


class StackedSquares:
    """A `.json` or `.npy` file. It holds squares of one shape, and is replaced as a whole."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._first: Instance | None = None
        self._collection: Collection | None = None
        self._count = 0
        self._results_before = array.array("q")  # for each square

    def _admits(self, result: Result) -> bool:
        """Returns whether a result has a square of the same shape and symbols as the first one."""
        if comment_for(result):
            return False
        instance = result.instance
        if self._first is None:
            self._first = instance
            self._collection = Collection(self._path, instance, labelled=False)
        is_alike = instance.grid.shape == self._first.grid.shape
        return is_alike and instance.symbols == self._first.symbols

    def _grids(self, results: Sequence[Result]) -> np.ndarray:
        return np.array([result.codes for result in results if self._admits(result)])

    def add(self, result: Result) -> None:
        if self._admits(result):
            assert self._collection
            self._collection.add(result.codes[None])
            self._results_before.append(self._count)
        elif not comment_for(result):
            result.report["error"] = (
                f"{result.instance.source}: not written, because {self._path} holds squares of one "
                "shape and one set of symbols; name a text file or a FOLDER/"
            )
        self._count += 1

    def keep(self, waiting: Sequence[Result]) -> None:
        grids = self._grids(waiting)
        if self._collection:
            self._collection.refresh(grids)

    def close(self, waiting: Sequence[Result]) -> None:
        grids = self._grids(waiting)
        if self._collection:
            self._collection.add(grids)
            self._collection.save()

    def count_saved(self) -> int:
        """Tries to save the squares once more, since the failure may have been another file's."""
        if self._collection is None:
            return self._count
        with contextlib.suppress(OSError, ValueError):  # A failed save has closed it.
            self._collection.save()
        return next(iter(self._results_before[self._collection.count_in_file :]), self._count)

    def truncate_to(self, count: int) -> None:
        """Leaves the file as it is, because it is only ever replaced as a whole."""


def _field(value: object) -> object:
    if isinstance(value, str):
        return text.as_spreadsheet_text(value)
    if isinstance(value, bool):
        return json.dumps(value)
    return json.dumps(round(value, 4)) if isinstance(value, float) else value


class Summary:
    """A CSV file with a row for each finished instance."""

    def __init__(self, path: str) -> None:
        self._file = OrderedFile(path, is_for_spreadsheets=True)
        self._has_header = False

    def _lines(self, results: Sequence[Result]) -> bytes:
        finished = [result for result in results if not isinstance(result, Unfinished)]
        lines = io.StringIO()
        writer = csv.writer(lines, lineterminator="\n")
        if finished and not self._has_header:
            writer.writerow(COLUMNS)
        writer.writerows([_field(result.report.get(key)) for key in COLUMNS] for result in finished)
        return lines.getvalue().encode(errors="replace")

    def add(self, result: Result) -> None:
        self._file.append(self._lines([result]))
        self._has_header = True

    def keep(self, waiting: Sequence[Result]) -> None:
        self._file.set_tail(self._lines(waiting))

    def close(self, waiting: Sequence[Result]) -> None:
        self._file.close(self._lines(waiting))

    def count_saved(self) -> int:
        return self._file.count

    def truncate_to(self, count: int) -> None:
        self._file.truncate_to(count)

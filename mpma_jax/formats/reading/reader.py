"""Reads an instance from a file, standard input or an array. The content decides the format."""

import dataclasses
import os
import re
import sys
from collections.abc import Sequence
from typing import Any

from mpma_jax.errors import InputError
from mpma_jax.formats.reading import arrays, brackets, dimacs, documents, triples, xcsp
from mpma_jax.formats.reading.decoding import decode
from mpma_jax.formats.reading.fields import split_rows
from mpma_jax.formats.reading.grid import read_grid
from mpma_jax.formats.reading.symbols import interpret
from mpma_jax.formats.reading.table import Hints, Table, parse_symbols
from mpma_jax.problem.instance import MAX_ORDER, Instance

MAX_FILE_BYTES = 256 << 20  # DIMACS at the largest order
MAX_OTHER_CHARACTERS = 8 << 20
_MAX_LINES = 2 * MAX_ORDER**2
_MAX_LINE_LENGTH = 1 << 15
_MARKDOWN_FENCE = re.compile(r"^```\w* *$", re.M)
_LEADING_COMMENTS = re.compile(r"(?:\s*+(?://|#).*+)*+\s*+")


def read_bytes(path: str | os.PathLike) -> tuple[bytes, str]:
    """The content of a file, or of standard input for `-`, and its name for messages."""
    source = "standard input" if path == "-" else os.fspath(path)
    too_large = InputError(f"{source}: larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    try:
        if path == "-":
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            if os.path.getsize(path) > MAX_FILE_BYTES:
                raise too_large
            with open(path, "rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise too_large
    return data, source


def _read_rows(text: str, source: str, hints: Hints) -> Table:
    """A grid, or triples."""
    if text.count("\n") > _MAX_LINES or max(map(len, text.split("\n"))) > _MAX_LINE_LENGTH:
        raise InputError(
            f"{source}: more lines or columns than the limit of order {MAX_ORDER} needs"
        )
    rows, spelling = split_rows(text, source, hints.num_symbols or 0)
    is_listing = hints.format == "auto" and bool(rows) and triples.looks_like_triples(rows)
    # A grid of three columns under a number looks the same.
    may_be_grid = hints.shape[1] == 3 if hints.shape else len(rows) == 4 or bool(hints.symbols)
    if rows and (hints.format == "triples" or (is_listing and not may_be_grid)):
        return triples.read_triples(rows, source)
    if not is_listing:
        return read_grid(rows, spelling, source, hints)
    readings, errors = [], []
    for read in (
        lambda: read_grid(rows, spelling, source, hints),
        lambda: triples.read_triples(rows, source),
    ):
        try:
            table = read()
            interpret(table, hints)
            readings.append(table)
        except InputError as error:
            errors.append(error)
    if len(readings) == 2:
        raise InputError(
            f"{source}: reads both as a grid and as `row column symbol` lines; "
            "pass --format=grid or --format=triples"
        )
    if not readings:
        raise errors[0]
    return readings[0]


def _read_text(text: str, source: str, hints: Hints) -> Table:
    if dimacs.looks_like_dimacs(text):
        return dimacs.read_dimacs(text, source, hints)
    if len(text) > MAX_OTHER_CHARACTERS:
        raise InputError(
            f"{source}: larger than {MAX_OTHER_CHARACTERS >> 20} MiB, the limit for all but DIMACS"
        )
    text = _MARKDOWN_FENCE.sub("", text)
    if hints.format != "auto":
        return _read_rows(text, source, hints)
    start = _LEADING_COMMENTS.sub("", text, count=1)
    if re.match(r"<[?!A-Za-z]", start):
        return xcsp.read_xcsp(text, source)
    is_list = brackets.looks_like_brackets(text)
    if start.startswith("{") or (start.startswith("[") and is_list):
        try:
            document = documents.parse_json(text, source)
        except InputError:
            if start.startswith("{"):
                raise
        else:
            return documents.read_document(document, source, hints)
    return brackets.read_brackets(text, source) if is_list else _read_rows(text, source, hints)


def read_table(source: Any, hints: Hints, encoding: str | None = None, name: str = "grid") -> Table:
    """The tokens of a path, `-`, an array or a list of rows. `name` stands for the last two."""
    if not isinstance(source, str | os.PathLike):
        return Table(arrays.tokens_of(source, name), name, "array")
    data, name = read_bytes(source)
    if data.startswith(arrays.NPY_MAGIC):
        return arrays.read_npy(data, name)
    text, notes = decode(data, name, encoding)
    table = _read_text(text, name, hints)
    return dataclasses.replace(table, notes=notes + table.notes)


def read_instance(
    source: Any,
    *,
    symbols: int | str | Sequence[object] | None = None,
    empty: object = None,
    first_symbol: int | None = None,
    labels: str = "auto",
    format: str = "auto",
    encoding: str | None = None,
) -> Instance:
    """Reads an instance. The keywords are needed only where the input is ambiguous.

    Args:
        source: A path, `-` for standard input, an array, or a list of rows.
        symbols: How many symbols there are, or their names. A rectangle needs this.
        empty: A marker of empty cells, beside the usual ones.
        first_symbol: Whether numbers count from 0 or from 1.
        labels: Which of "rows", "columns", "both" or "none" a text grid has labels for.
        format: "grid" or "triples".
        encoding: The text encoding.

    Raises:
        InputError: The input cannot be read, or is not a partial Latin square.
    """
    marker = None if empty is None else str(empty)
    hints = Hints(parse_symbols(symbols), marker, first_symbol, labels, format)
    return interpret(read_table(source, hints, encoding), hints)

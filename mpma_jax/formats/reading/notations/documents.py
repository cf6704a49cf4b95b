"""Reads JSON: a list of rows, PyCSP3 data, our own squares, and lists of added cells."""

import contextlib
import dataclasses
import json
import re
from typing import Any

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.refusal import Refusal, caught
from mpma_jax.formats.reading.base.table import Notation, Table, rows_from_cells
from mpma_jax.formats.reading.notations.arrays import read_array
from mpma_jax.formats.reading.notations.brackets import MAX_NESTING, NESTED_LIST
from mpma_jax.formats.versions import SQUARE_VERSION, check_version
from mpma_jax.problem.instance import MAX_ORDER
from mpma_jax.problem.tokens import whole_number

_GRID = Notation("JSON grid", may_hide_labels=True)
_GRID_KEYS = ("added", "grid", "clues", "square", "start", "puzzle", "solution")
_CLUE_KEYS = (("x", "row", "i"), ("y", "column", "col", "j"), ("value", "symbol", "v"))
# A string that is never closed still matches, so that no character is read twice.
_STRING_OR_COMMENT = re.compile(
    r'("(?:[^"\\\n]++|\\.)*+"?)|//.*|/\*(?s:.*?)(?:\*/|\Z)|,(?=\s*+[\]}])'
)


def _parse_leniently(text: str, source: str) -> Any:
    """Returns the document or the parser's error. Comments and trailing commas are forgiven."""
    bare = _STRING_OR_COMMENT.sub("", text).encode(errors="replace")
    brackets = np.frombuffer(bare, np.uint8) | 0x20  # `[` and `]` become `{` and `}`.
    steps = (brackets == ord("{")).astype(np.int8) - (brackets == ord("}"))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise InputError(f"{source}: nested too deeply; the limit is {MAX_NESTING} levels")
    with contextlib.suppress(ValueError):
        return json.loads(text)
    try:
        return json.loads(_STRING_OR_COMMENT.sub(lambda m: m[1] or "\n" * m[0].count("\n"), text))
    except (ValueError, RecursionError) as error:
        return error


def parse_json(text: str, source: str) -> Any:
    document = _parse_leniently(text, source)
    if isinstance(document, Exception):
        raise InputError(f"{source}: broken or truncated JSON: {document}")
    return document


def parse_if_json(text: str, source: str) -> Any:
    """Returns the document, or None if the text is not JSON."""
    document = _parse_leniently(text, source)
    return None if isinstance(document, Exception) else document


def _clue(entry: Any, place: str, source: str) -> tuple[str, int, int, str]:
    if isinstance(entry, dict):
        named = {key.strip().lower(): value for key, value in entry.items()}
        entry = [named[key] for keys in _CLUE_KEYS for key in keys if key in named]
    if isinstance(entry, list) and len(entry) == 3:
        row, column = (whole_number(str(value).strip()) for value in entry[:2])
        if row is not None and column is not None and isinstance(entry[2], str | int | float):
            return place, row, column, str(entry[2]).strip()
    raise InputError(f"{source}: {place} needs a row (x), a column (y) and a value")


def _find_grid(document: dict, source: str) -> str:
    lists = [key for key, value in document.items() if isinstance(value, list)]
    known = [key for key in _GRID_KEYS if key in lists]
    if len(known or lists) != 1:
        raise InputError(f"{source}: expected one list under `grid` or `clues`, found {len(lists)}")
    return (known or lists)[0]


def _read_cells(key: str, entries: list, order: int | None, source: str, hints: Hints) -> Table:
    """Reads a list of cells. Clues count from 0, and a solution's added cells from 1."""
    are_added = key == "added"
    if are_added and not hints.shape:
        raise InputError(f"{source}: a list of added cells is a solution, not an instance")
    if order is not None:
        shape = order, order
    elif hints.shape:
        shape = hints.shape[0], hints.shape[1]
    else:
        raise InputError(f"{source}: a list of clues needs the order under `n`")
    cells = [_clue(x, f"{key}[{i}]", source) for i, x in enumerate(entries[: MAX_ORDER**2 + 1])]
    return Table(
        rows_from_cells(shape, cells, source, first=1 if are_added else 0),
        source,
        Notation("JSON list of cells"),
        declared=Hints(first_symbol=0),
        additions_only=are_added,
    )


def read_document(document: Any, source: str, hints: Hints) -> Table:
    """Returns the table in parsed JSON."""
    if not isinstance(document, dict):
        return read_array(document, source, NESTED_LIST)
    if len(document) == 1 and isinstance(inner := next(iter(document.values())), dict):
        return read_document(inner, source, hints)
    document = {key.strip().lower(): value for key, value in document.items()}
    if str(document.get("format")).startswith("mpma"):
        check_version(document, SQUARE_VERSION, source)
    key = _find_grid(document, source)
    entries = document[key]
    stated = document.get("n", document.get("order"))
    order = whole_number(str(stated).strip())
    if stated is not None and order is None:
        raise InputError(f"{source}: the order `n` is not a whole number")

    if key == "added" or not entries or isinstance(entries[0], dict):
        return _read_cells(key, entries, order, source, hints)

    names = document.get("symbols")
    empty = document.get("empty")
    symbols = tuple(map(str, names)) if isinstance(names, list) else None
    declared = caught(Hints, symbols, None if empty is None else str(empty))
    if isinstance(declared, Refusal):  # Here they are keys, and no flags.
        raise InputError(f"{source}: {declared.cause.replace('--', '')}")
    table = dataclasses.replace(read_array(entries, source, _GRID), declared=declared)
    if order is not None and table.shape[0] != order:
        raise InputError(f"{source}: says n = {order}, but the grid has {table.shape[0]} rows")
    return table

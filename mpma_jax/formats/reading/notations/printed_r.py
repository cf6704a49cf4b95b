"""Reads a matrix as R prints it, which may be wrapped into several blocks of columns."""

import dataclasses
import re

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.table import Notation, Table
from mpma_jax.problem.instance import MAX_ORDER
from mpma_jax.problem.labels import Labels

_INDEX = re.compile(r"\[,\d{1,9}\]|\[\d{1,9},\]")
_KNITTED = re.compile(r"^#[#>] ?", re.M)
_FIELD = re.compile(r'"[^"]*+"|\S+')


def looks_like_r(text: str) -> bool:
    return bool(re.search(r"^(?:#[#>])? *+(?:\[,1\]|\[1,\] )", text, re.M))


def _names(labels: list[str]) -> tuple[str, ...]:
    return () if all(map(_INDEX.fullmatch, labels)) else tuple(labels)


def _first_header(starts: list[str]) -> int:
    """Returns the index of the first header line, given the first field of each line."""
    for index, start in enumerate(starts):
        if start == "[,1]" or starts[(index + 1) % len(starts)] == "[1,]":
            return index
    return 0


def read_r(text: str, source: str) -> Table:
    """Reads the matrix. The first block gives the rows, and each later block continues them."""
    lines = [
        (number, [field.strip('"') for field in _FIELD.findall(line)])
        for number, line in enumerate(_KNITTED.sub("", text).split("\n"), 1)
        if line.strip() and not line.startswith((">", "#"))
    ]
    first = _first_header([fields[0] for _, fields in lines])
    skipped, lines = lines[:first], lines[first:]
    header: list[str] = []
    rows: dict[str, list[str]] = {}
    numbers = []
    width = -1
    for number, fields in lines[: 2 * MAX_ORDER**2]:
        label, *cells = fields
        if len(cells) == width and not label.startswith("[,"):
            if label not in rows:
                numbers.append(number)
            rows.setdefault(label, []).extend(cells)
            continue
        could_be_names = len(fields) <= width and not _INDEX.fullmatch(label)
        if rows and not (label.startswith("[,") or could_be_names):
            raise InputError(
                f"{source}: line {number}: {len(cells)} cells, but the R matrix has {width} here"
            )
        header = header + fields
        width = len(fields)
    table = Table(list(rows.values()), source, Notation("R matrix"), numbers)
    if table.shape[1] != len(header):
        raise InputError(
            f"{source}: the R matrix has {len(header)} columns in its headers, "
            f"and {table.shape[1]} in its rows; is it cut short?"
        )
    notes = tuple(f"skipped line {number}" for number, _ in skipped[:9])
    return dataclasses.replace(table, labels=Labels(_names([*rows]), _names(header)), notes=notes)

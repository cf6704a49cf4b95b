"""Reads MiniZinc's `array2d`, and tells a constraint model from its data."""

import math
import re

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.table import quote

_MODEL = re.compile(
    r"^[ \t]*+(?:constraint\b[^\n,]{0,200}[(=]|solve\b[^\n,]{0,200}\b(?:satisfy|m..imize)\b"
    r"|include[ \t]++\""
    r"|var[ \t][^\n:]{1,80}:|array[ \t]*+\[[^\n\]]{1,80}\][ \t]*+of[ \t]++var\b"
    r"|find[ \t]++\w++[ \t]*+:|such that\b|\((?:declare-(?:fun|const)|assert)\b|[sS]ubject [tT]o$)",
    re.M,
)
_CALL = re.compile(
    r"array2d\s*+\(((?:\{[^{}]{0,2000}+\}|[^,\[{]){1,80}+),((?:\{[^{}]{0,2000}+\}|[^,\[{]){1,80}+),"
)
_DEFINITION = re.compile(r"\b(\w{1,40}+)\s*+=([^;=\[]{1,2000}+);")
_DEEPEST = 4


def refuse_model(text: str, source: str) -> None:
    if found := _MODEL.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"{source}: line {line}: {quote(found[0].strip())} is part of a constraint model, not "
            "of a grid; pass the model's data, such as its .dzn file"
        )


def _value(expression: str, defined: dict[str, str], depth: int = 0) -> int | None:
    """Evaluates a sum of numbers and named numbers, or returns None if it cannot."""
    total = 0
    terms = re.findall(r"([-+]?)([^-+]+)", re.sub(r"\s|^\s*\(|\)\s*$", "", expression))
    for sign, term in terms[:_DEEPEST]:
        value = int(term) if re.fullmatch("[0-9]{1,9}", term) else None
        if term in defined and depth < _DEEPEST:
            value = _value(defined[term], defined, depth + 1)
        if value is None:
            return None
        total += -value if sign == "-" else value
    return total if 0 < len(terms) <= _DEEPEST else None


def _size(index_set: str, defined: dict[str, str]) -> int | None:
    """Returns the size of an index set, or None if the file does not define it."""
    index_set = defined.get(index_set.strip(), index_set).strip()
    if index_set.startswith("{"):
        return index_set.strip("{}, \n").count(",") + 1
    low, high = (_value(end, defined) for end in index_set.partition("..")[::2])
    return None if low is None or high is None else high - low + 1


def split_into_rows(code: str, values: list[str], source: str) -> list[list[str]]:
    """Lays out the flat list of an `array2d`. Two sets of unknown size make a square."""
    if not (call := _CALL.search(code)):
        raise InputError(f"{source}: array2d needs two index sets and a list")
    defined = dict(_DEFINITION.findall(code))
    count = len(values)
    rows, columns = (_size(index_set, defined) for index_set in call.groups())
    if rows is None:
        rows = math.isqrt(count) if columns is None else -(-count // max(columns, 1))
    if columns is None:
        columns = -(-count // max(rows, 1))
    if rows * columns != count or rows < 1:
        raise InputError(
            f"{source}: array2d({call[1].strip()}, {call[2].strip()}, ...) "
            f"needs {rows} x {columns} = {rows * columns} values, but has {count}"
        )
    return [values[start : start + columns] for start in range(0, count, columns)]

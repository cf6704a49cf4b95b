"""Grids in brackets that are not JSON: MiniZinc and Essence data, Python lists, printed arrays."""

import re

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.table import Table
from mpma_jax.problem.instance import check_size

MAX_NESTING = 16
_STRING = r"\"[^\"\n]*\"|'[^'\n]*'"
_COMMENT = re.compile(rf"({_STRING})|(?:[%#$]|//).*|/\*(?s:.*?)(?:\*/|\Z)")
_OPENING = re.compile(r"\[\s*[\[|]|array2d\s*\(|\A\s*\[.*\][ ,]*\n\s*\[")
_TOKEN = re.compile(rf"{_STRING}|;[^\[\]]*|[\[\]|\n]|[^\s,;\[\]|]+")
_ORDER = re.compile(r"\b(?:n|order)\s*(?:=|be)\s*(\d{1,9})\b", re.IGNORECASE)
_RANGE = r"\s*(\d{1,9})\s*\.\.\s*(\w{1,9})\s*,"


def _without_comments(text: str) -> str:
    return _COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)


def looks_like_brackets(text: str) -> bool:
    """Whether a two-dimensional list opens somewhere, outside comments and quotes."""
    return "[" in text and bool(_OPENING.search(re.sub(_STRING, "", _without_comments(text))))


def _innermost_lists(text: str, source: str) -> tuple[list[list[str]], list[int]]:
    """The rows, and the line on which each starts. A bar also ends a row."""
    rows: list[list[str]] = []
    lines: list[int] = []
    depth, line, in_row, row_depth, closed = 0, 1, False, None, False
    has_bars = "|" in text
    for token in _TOKEN.findall(text):
        if token in "[]|":
            depth += (token == "[") - (token == "]")
            closed |= depth == 0 and (row_depth == 2 or has_bars)
            in_row = False
            if not 0 <= depth <= MAX_NESTING:
                raise InputError(f"{source}: line {line}: brackets unmatched or nested too deeply")
        elif depth and token[0] not in ";\n":
            if depth > 2 or depth != (row_depth or depth) or closed:
                raise InputError(f"{source}: line {line}: expected one list of rows, and no more")
            if not in_row:
                rows.append([])
                lines.append(line)
            in_row, row_depth = True, depth
            rows[-1].append(token[1:-1].strip() if token[0] in "\"'" and len(token) > 1 else token)
        line += token.count("\n")
    if depth:
        raise InputError(
            f"{source}: line {line}: a bracket is never closed; is the file cut short?"
        )
    return rows, lines


def read_brackets(text: str, source: str) -> Table:
    """Reads the one matrix, and holds it to any `n = ...` that stands beside it."""
    text = _without_comments(text)
    rows, lines = _innermost_lists(
        re.sub(r"(?m)\b\w+\.int\d+\((-?\d+)\)|;(?=\s*$)", r"\1", text), source
    )
    stated = _ORDER.search(text)
    if (flat := re.search(rf"array2d\s*\({_RANGE}{_RANGE}", text)) and len(rows) == 1:
        last = flat[4] if flat[4].isdecimal() else stated[1] if stated else "0"
        width = int(last) - int(flat[3]) + 1
        check_size(width, "columns", source)
        rows, lines = [rows[0][i : i + width] for i in range(0, len(rows[0]), width)], []
    is_minizinc = flat or re.search(r"\[\s*\|", text)
    kind = (
        "Essence data" if "letting" in text else "MiniZinc data" if is_minizinc else "nested list"
    )
    table = Table(rows, source, kind, lines)
    if stated and int(stated[1]) != table.shape[0]:
        raise InputError(f"{source}: says `{stated[0]}`, but the grid has {table.shape[0]} rows")
    return table

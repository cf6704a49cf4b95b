"""Splits typed or saved text into rows of fields: comments, separators and quotes."""

import collections
import csv
import re
from typing import NamedTuple

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.table import is_blank, whole_number
from mpma_jax.problem.instance import MAX_ORDER, check_size

_SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar"}
_COMMENT_LINE = re.compile(r"\s*(#|%|//)")
_TRAILING_COMMENT = re.compile(r"(?<=[ \t])(#|%|//)(?= |$)[^\"]*$|(?<=[0-9.] )#[^\",;\t]*$")
_RULE = re.compile(r"(?=.*[-=]{2})(?=.*[+=|:])[-+=|: ]+|[\u2500-\u257f ]+")
_EXCEL_SEPARATOR = re.compile(r"\"?sep=(.)\"?[,;\t ]*")
_QUOTED = re.compile(r'"[^"]*"')
_LINES_SAMPLED = 600


class Row(NamedTuple):
    line: int
    fields: list[str]


def is_numeric(token: str) -> bool:
    """Whether a token belongs in a grid of numbers."""
    return is_blank(token) or whole_number(token) is not None


def are_labels(fields: list[str]) -> bool:
    """Whether fields could name rows or columns: a count from 0 or 1, or distinct words."""
    fields = list(fields)
    while fields and not fields[-1]:
        fields.pop()
    numbers = [whole_number(field.rstrip(":.)")) for field in fields]
    if fields and numbers[0] in (0, 1):
        return numbers == list(range(numbers[0], numbers[0] + len(fields)))
    return bool(fields) and len(set(fields)) == len(fields) and not any(map(is_numeric, fields))


def commonest(values: list[int]) -> int:
    """The most frequent value; the largest among equals."""
    return max(collections.Counter(values).items(), key=lambda item: item[::-1])[0]


def _find_separator(lines: list[str]) -> str | None:
    """The separator that most lines use, or None for spaces."""
    bare = [_QUOTED.sub("q", line) for line in lines[:_LINES_SAMPLED]]
    for separator in _SEPARATORS:
        split = [line.split(separator) for line in bare if separator in line]
        if 2 * len(split) < len(bare) or (len(split) == 1 and len(bare) > 1):
            continue
        # Bars between blocks, or a semicolon after each row, leave several cells in one field.
        groups = [re.split(r",? +|,(?=[0-9]+,)", x.strip()) for line in split for x in line]
        crowded = sum(len(group) > 1 and all(map(is_numeric, group)) for group in groups)
        if 2 * crowded < len(split):
            return separator
    return None


def _unwrap(field: str) -> str:
    """Removes the ways in which a field is marked as text for a spreadsheet."""
    field = field.strip()
    if len(field) > 2 and field[0] == field[-1] == "'" and "'" not in field[1:-1]:
        return field[1:-1]
    if field.startswith('="') and field.endswith('"'):
        return field[2:-1]
    return field[1:] if len(field) > 1 and field[0] == "'" else field


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        tokens = re.findall(r'"[^"]*"|[^\s|;,\u2502]+', line)
        return [_unwrap(token[1:-1] if _QUOTED.fullmatch(token) else token) for token in tokens]
    if separator == "|":
        line = line.strip().removeprefix("|").removesuffix("|")
    return [
        _unwrap(x) for x in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    ]


def _is_unseparated(rows: list[Row], largest_symbol: int) -> bool:
    """Whether each character is a cell, as in `a.c`, rather than each line."""
    words = [row.fields[0] for row in rows if len(row.fields) == 1]
    if len(words) < 2 or 2 * len(words) < len(rows) or commonest([len(w) for w in words]) < 2:
        return False
    one_column = all(is_blank(w) or 0 <= (whole_number(w) or -1) <= largest_symbol for w in words)
    return not (largest_symbol and one_column)


def split_rows(text: str, source: str, largest_symbol: int = 0) -> tuple[list[Row], str]:
    """The rows that are not comments or blank, and the name of their spelling."""
    if "\n" not in text.strip():
        text = re.sub(r" / |(?<=\S \S);|(?<=\S \S\S);", "\n", text)
    lines, comments, separator = {}, {}, None
    for number, line in enumerate(text.split("\n"), 1):
        if declared := _EXCEL_SEPARATOR.fullmatch(line):
            separator = declared[1] if declared[1] in _SEPARATORS else None
        elif _COMMENT_LINE.match(line):
            comments[number] = line
        elif line.strip(" ") and not _RULE.fullmatch(line):
            lines[number] = _TRAILING_COMMENT.sub("", line)
    if not any(line.strip() for line in lines.values()):
        raise InputError(f"{source}: holds no grid, only comments or blank lines")
    separator = separator or _find_separator(list(lines.values()))
    if separator is not None and separator != "\t":
        lines = {number: line for number, line in lines.items() if line.strip()}

    def split(number: int, line: str) -> Row:
        try:
            fields = _split(line, separator)
        except csv.Error as error:
            raise InputError(f"{source}: line {number}: {error}") from None
        if len(fields) > 2 * MAX_ORDER:  # More than labels and padding could explain.
            check_size(len(fields), "columns", f"{source}: line {number}")
        return Row(number, fields)

    rows = [row for item in lines.items() if (row := split(*item)).fields]
    if not rows:
        raise InputError(f"{source}: holds no grid, only separators")
    if separator:
        # Where symbols start with #, as in `#f00,#0f0`, a line that does is a row.
        width = commonest([len(row.fields) for row in rows])
        if any(field.startswith("#") for row in rows for field in row.fields):
            extra = (split(*item) for item in comments.items())
            rows = sorted(
                rows + [x for x in extra if len(x.fields) == width and " " not in x.fields[0]]
            )
        return rows, f"{_SEPARATORS[separator]}-separated grid"
    if '"' not in text and _is_unseparated(rows, largest_symbol):
        rows = [Row(n, list(x[0]) if len(x) == 1 else x) for n, x in rows]
        return rows, "grid without separators"
    return [row for row in rows if not re.fullmatch("-{3,}", row.fields[0])], "plain grid"

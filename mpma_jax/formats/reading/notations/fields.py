"""Splits typed or saved text into rows of fields: comments, rules, separators and quotes."""

import csv
import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.sheet import DrawnBoxes, Row, Sheet, commonest
from mpma_jax.formats.reading.base.table import Notation, too_large
from mpma_jax.formats.reading.notations.ruled import (
    drawn_boxes,
    is_rule,
    is_rule_between_bars,
    split_boxes,
    with_plain_bars,
)
from mpma_jax.problem.instance import MAX_ORDER, check_size
from mpma_jax.problem.tokens import is_blank, is_numeric, whole_number

MOST_FIELDS = 8 * MAX_ORDER**2
QUOTED_COMMENT = re.compile(r'"# (?:[^"]++|"")*+"$')  # as a batch writes one into a CSV file
_SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar"}
_COMMENT_MARKS = ("#", "%", "//")
_TRAILING_COMMENT = re.compile(r"(?<=[ \t])(#|%|//)(?= |$)|(?<=[0-9.] )#(?=[^,;\t]{0,200}+$)")
_EXCEL_SEPARATOR = re.compile(r"\"?sep=(.)\"?[,;\t ]*")
_ONLY_NUMBERS = re.compile(r"[-0-9. ]*+")
_QUOTED = re.compile(r'"[^"]*"')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]++|"")*+$')
_GROUPS = re.compile(r"[0-9._*-]{2,4}+(?: [0-9._*-]{2,4}+){1,3}+")
_DASHES = re.compile("-{3,}")
_LINES_SAMPLED = 600
_CHARACTERS_SAMPLED = 400  # of each line

PLAIN = Notation("plain grid")
_RULED = Notation("ruled grid")
_RUN_TOGETHER = Notation("grid without separators", runs_cells_together=True)


class _SortedLines(NamedTuple):
    """A text's lines, by their numbers."""

    content: dict[int, str]  # without trailing comments
    comments: dict[int, str]
    rules: list[int]
    separator: str | None  # if a line declares one, as Excel's `sep=;` does


def mark_ruled(rows: list[Row], rules: list[int]) -> list[Row]:
    """Marks the row over the only rule between rows. `rules` are the lines that they stand on."""
    inner = [line for line in rules if rows[0].line < line <= rows[-1].line]
    over = {max(i for i, row in enumerate(rows) if row.line < line) for line in inner[:3]}
    return [row._replace(is_ruled=over == {index}) for index, row in enumerate(rows)]


def _find_separator(lines: list[str]) -> str | None:
    """Returns the separator that most lines use, or None for spaces."""
    bare = [_QUOTED.sub("q", line)[:_CHARACTERS_SAMPLED] for line in lines[:_LINES_SAMPLED]]
    bare = [line for line in bare if not _DASHES.fullmatch(line.strip())]
    for separator in _SEPARATORS:
        split = [line.split(separator) for line in bare if separator in line]
        if 2 * len(split) < len(bare) or (len(split) == 1 and len(bare) > 1):
            continue
        # Bars between blocks, or a semicolon after each row, leave several cells in one field.
        groups = [re.split(r",? +|,(?=[0-9]++,)", x.strip()) for line in split for x in line]
        crowded = sum(
            len(group) > 1 and all(is_numeric(x) or (separator, len(x)) == ("|", 1) for x in group)
            for group in groups
        )
        # So does the one bar of an operation table.
        has_side_bar = separator == "|" and all(
            len(x) == 2 and len(x[1].split()) == len(split) - 1 > 1 for x in split
        )
        if 2 * crowded < len(split) and not has_side_bar:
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


def split_fields(line: str, separator: str | None) -> list[str]:
    if separator is None and _ONLY_NUMBERS.fullmatch(line):
        return line.split()
    if separator is None:
        tokens = re.findall(r'"[^"]*"|[^\s|;,]+', line)
        return [_unwrap(token[1:-1] if _QUOTED.fullmatch(token) else token) for token in tokens]
    fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [_unwrap(field) for field in fields]


def _is_unseparated(rows: list[Row], largest_symbol: int) -> bool:
    """Returns whether each character is a cell, as in `a.c`, rather than each line."""
    words = [row.fields[0] for row in rows if len(row.fields) == 1]
    if len(words) < 2 or 2 * len(words) < len(rows) or commonest([len(w) for w in words]) < 2:
        return False
    one_column = all(is_blank(w) or 0 <= (whole_number(w) or -1) <= largest_symbol for w in words)
    return not (largest_symbol and one_column)


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Yields numbered lines, and joins those that a quoted field runs across."""
    lines = text.split("\n")
    index = 0
    while index < len(lines):
        end = index + 1
        quotes = lines[index].count('"')
        if quotes % 2 and _OPEN_QUOTE.search(lines[index], max(0, lines[index].rfind('"') - 200)):
            odd = (i for i in range(end, len(lines)) if lines[i].count('"') % 2)
            end = next(odd, index) + 1
        yield index + 1, "\n".join(lines[index:end])
        index = end


def _comment_marks(lines: list[str], hints: Hints) -> tuple[str, ...]:
    """Returns the marks that start a comment, leaving out any that the grid uses as a cell."""
    rows = [re.split(r"[\s,;]+", line.strip()) for line in lines[:_LINES_SAMPLED] if line.strip()]
    is_even = len({len(row) for row in rows}) == 1 and len(rows) > 1
    cells = {hints.empty, *hints.names}
    for mark in _COMMENT_MARKS:
        if is_even and len({i for row in rows for i, x in enumerate(row) if x == mark}) > 1:
            cells.add(mark)
    return tuple(mark for mark in _COMMENT_MARKS if mark not in cells)


def _without_comment(line: str, marks: tuple[str, ...]) -> str:
    found = _TRAILING_COMMENT.search(line, line.rfind('"') + 1)
    return line[: found.start()] if found and found[0] in marks else line


def has_blank_cells(text: str) -> bool:
    """Returns whether words stand in more aligned columns than any line has words."""
    head = with_plain_bars(text).split("\n")[:_LINES_SAMPLED]
    lines = [line.replace("|", " ") for line in head if line.strip() and not is_rule(line)]
    covered = {i for line in lines for i, x in enumerate(line[:_CHARACTERS_SAMPLED]) if x != " "}
    columns = sum(i - 1 not in covered for i in covered)
    lengths = [len(line.split()) for line in lines]
    return "   " in text and columns >= max(lengths) and columns > commonest(lengths)


def _sort_lines(text: str, hints: Hints) -> _SortedLines:
    records = dict(_records(with_plain_bars(text)))
    marks = _comment_marks([line[:_CHARACTERS_SAMPLED] for line in records.values()], hints)
    content = {}
    comments = {}
    rules = []
    separator = None
    for number, line in records.items():
        if declared := _EXCEL_SEPARATOR.fullmatch(line):
            separator = None if declared[1] in '" ' else declared[1]
        elif line.lstrip().startswith(marks) or ("#" in marks and QUOTED_COMMENT.match(line)):
            comments[number] = line
        elif line.strip() and is_rule(line):
            rules.append(number)
        elif line.strip(" "):
            content[number] = _without_comment(line, marks)
    return _SortedLines(content, comments, rules, separator)


def _split_at_bars(lines: dict[int, str], drawn: DrawnBoxes | None, hints: Hints) -> list[Row]:
    """Returns the rows of a square with bars between its boxes, and none for any other text."""
    barred = {number: line for number, line in lines.items() if "|" in line}
    are_drawn = drawn is not None and drawn.order == len(barred)
    if not barred or not (cells := split_boxes([*barred.values()], hints, are_drawn)):
        return []
    others = [
        Row(number, line.split())
        for number, line in lines.items()
        if number not in barred and line.split() and not is_rule_between_bars(line)
    ]
    return sorted([*map(Row, barred, cells), *others])


def _split_lines(
    lines: dict[int, str], separator: str | None, source: str, hints: Hints
) -> list[Row]:
    rows = []
    total = 0
    for number, line in lines.items():
        try:
            fields = split_fields(line, separator)
        except csv.Error as error:
            raise InputError(f"{source}: line {number}: {error}") from None
        if hints.choices and separator is None:  # `not` joins the field after it.
            fields = re.findall(r"(?i)(?:not\0)?[^\0]+", "\0".join(fields))
            fields = [field.replace("\0", " ") for field in fields]
        if len(fields) > 2 * MAX_ORDER:  # More than labels and padding could explain.
            check_size(len(fields), "columns", f"{source}: line {number}")
        total += len(fields)
        if total > MOST_FIELDS:
            raise too_large(source, "fields")
        if fields:
            rows.append(Row(number, fields))
    return rows


def _rows_among_comments(
    comments: dict[int, str], rows: list[Row], separator: str, source: str, hints: Hints
) -> list[Row]:
    """Returns comments such as `#,A,B` or `#f00,#0f0` that are really rows, by their fields."""
    width = commonest([len(row.fields) for row in rows])
    has_marks = any(field.startswith("#") for row in rows for field in row.fields)
    likely = {
        number: line
        for number, line in comments.items()
        if has_marks or re.match(f"#(?:[A-Z/0]+[!?]?)?{re.escape(separator)}", line)
    }
    split = _split_lines(likely, separator, source, hints)
    return [row for row in split if len(row.fields) == width and " " not in row.fields[0]]


def _between_outer_bars(lines: dict[int, str]) -> dict[int, str]:
    """Strips the outer bars from each line, and drops the lines that are only dashes."""
    rows = {number: line for number, line in lines.items() if not is_rule_between_bars(line)}
    return {n: line.strip().removeprefix("|").removesuffix("|") for n, line in rows.items()}


def _with_groups_joined(rows: list[Row]) -> list[Row]:
    """Joins the groups of a square that is typed box by box, as in `040 500 060`."""
    grouped = {x.line: "".join(x.fields) for x in rows if _GROUPS.fullmatch(" ".join(x.fields[:5]))}
    if set(map(len, grouped.values())) != {len(grouped)}:
        return rows
    return [Row(row.line, [grouped[row.line]]) if row.line in grouped else row for row in rows]


def _as_characters(row: Row) -> Row:
    return Row(row.line, list(row.fields[0])) if len(row.fields) == 1 else row


@functools.lru_cache(8)
def split_rows(text: str, source: str, hints: Hints) -> Sheet:
    """Splits text into a sheet, without its comments, rules and blank lines."""
    if "\n" not in text.strip():
        text = re.sub(r" / |(?<=\S \S);|(?<=\S \S\S);", "\n", text)
    lines, comments, rules, separator = _sort_lines(text, hints)
    if not any(line.strip() for line in lines.values()):
        raise InputError(f"{source}: holds no grid, only comments or blank lines")
    drawn = drawn_boxes(text)
    if not separator and (rows := _split_at_bars(lines, drawn, hints)):
        return Sheet(rows, source, _RULED, may_be_triples=True, drawn=drawn)

    is_declared = separator is not None
    separator = separator or _find_separator(list(lines.values()))
    if separator is not None and separator != "\t":
        lines = {number: line for number, line in lines.items() if line.strip()}
    if separator == "|" and not is_declared:
        lines = _between_outer_bars(lines)
    rows = _split_lines(lines, separator, source, hints)
    if not rows:
        raise InputError(f"{source}: holds no grid, only separators")
    if not separator and hints.is_square:
        rows = _with_groups_joined(rows)
    if separator:
        name = f"{_SEPARATORS.get(separator, repr(separator))}-separated grid"
        notation = Notation(name, is_typed=False, leaves_cells_blank=True)
        rows = sorted(rows + _rows_among_comments(comments, rows, separator, source, hints))
    elif '"' not in text and _is_unseparated(rows, hints.num_symbols or 0):
        if len(rows) > 2 * MAX_ORDER:
            check_size(len(rows), "rows", source)
        notation = _RUN_TOGETHER
        rows = [_as_characters(row) for row in rows]
    else:
        notation = PLAIN
        rules += [row.line for row in rows if _DASHES.fullmatch(row.fields[0])]
        rows = [row for row in rows if not _DASHES.fullmatch(row.fields[0])] or rows
    if rules:
        rows = mark_ruled(rows, sorted(rules))
    drawn = drawn if notation is PLAIN else None
    return Sheet(rows, source, notation, may_be_triples=True, drawn=drawn)

"""Reads grids with bars between their boxes, where a cell's place in its box shows which it is."""

import re
from typing import NamedTuple

from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.sheet import DrawnBoxes
from mpma_jax.problem.tokens import is_blank, is_numeric

_BARS = str.maketrans(dict.fromkeys("\u2502\u2503\u2506\u2507\u250a\u250b\u2551\u00a6", "|"))
_RULE = re.compile(
    r"(?=.*(?:[-=]{2}|:-))(?=.*[+=|:])[-+=|: ]+"
    r"|\s*+([*.'+:|])(?:[-=]{3,}+[*.'+:|])+\s*+"
    r"|(?=.*[\u2500-\u257f])[-|\u2500-\u257f ]+"
)
_WORD = re.compile(r"\S+")


def with_plain_bars(text: str) -> str:
    text = text.replace("!", "|") if "--!--" in text else text
    return text if text.isascii() else text.translate(_BARS)


def is_rule(line: str) -> bool:
    return bool(_RULE.fullmatch(line))


def is_rule_between_bars(line: str) -> bool:
    """Returns whether a line is a rule, in a grid with bars, where dashes alone cannot be a row."""
    return is_rule(line) or bool(re.fullmatch(r" *+[-=][-=+ ]{2,}+", line))


def _boxes_of(line: str) -> list[str]:
    pieces = line.split("|")
    start = 0 if pieces[0].strip() else 1
    end = len(pieces) if pieces[-1].strip() else len(pieces) - 1
    return pieces[start:end]


def _cells(box: str, size: int, width: int) -> list[str] | None:
    """Returns the `size` cells of one row of a box that is `width` characters wide."""
    words = list(_WORD.finditer(box))
    if len(words) == size:
        return [word[0] for word in words]
    if width == size or (len(box.strip()) == size >= width - 2 and len(words) == 1):
        return [x.strip() for x in (box.ljust(size) if width == size else box.strip())]
    placed = {(word.start() + word.end()) * size // (2 * width): word[0] for word in words}
    is_clear = len(placed) == len(words) and width >= 2 * size - 1
    is_clear &= all(len(word[0]) * size < width + 1 for word in words)
    return [placed.get(slot, "") for slot in range(size)] if is_clear else None


def _has_several_cells(columns: list[list[str]], size: int, hints: Hints) -> bool:
    """Returns whether the bars stand between boxes, and not between the cells of a rectangle."""
    for boxes in columns:
        words = [word for box in boxes for word in _WORD.finditer(box)]
        are_short = all(len(word[0]) == 1 or is_numeric(word[0]) for word in words)
        are_short |= hints.is_square and {*map(len, boxes)} == {size}
        are_apart = words and min(x.end() for x in words) <= max(x.start() for x in words)
        if are_apart and (are_short or (hints.is_square and len(words) == size * len(boxes))):
            return True
    runs = [box.strip() for boxes in columns for box in boxes if len(box.strip()) == size]
    return any(
        is_blank(x) or (x.isdigit() and hints.is_square)
        for run in runs
        if not is_blank(run)
        for x in run
    )


class _Boxes(NamedTuple):
    """Each line's text between its bars."""

    rows: list[list[str]]
    width: int  # of a box, in characters
    are_aligned: bool  # Only then does a blank show which cell is empty.


def _between_borders(lines: list[str]) -> _Boxes:
    rows = [_boxes_of(line) for line in lines]
    widths = {len(box) for row in rows for box in row}
    return _Boxes(rows, max(widths), are_aligned=len(widths) == 1)


def _without_borders(lines: list[str]) -> _Boxes:
    """Splits lines without outer bars. The first box may be indented, and the last cut short."""
    pieces = [line.split("|") for line in lines]
    firsts = [row[0] for row in pieces]
    indent = min(len(first) - len(first.lstrip()) for first in firsts)
    width = max(len(box) for row in pieces for box in row[1:])
    width = max(width, max(map(len, firsts)) - indent)
    rows = [[first.rjust(width)[-width:], *others] for first, *others in pieces]
    return _Boxes(rows, width, all(len(box) == width for row in rows for box in row[:-1]))


def split_boxes(lines: list[str], hints: Hints, are_drawn: bool) -> list[list[str]] | None:
    """Returns the cells of a square whose lines have bars, or None unless those part its boxes."""
    order = len(lines)
    count = max((len(_boxes_of(line)) for line in lines), default=0)  # of boxes in a line
    if not 1 < count < order or order % count or hints.num_symbols not in (None, order):
        return None
    size = order // count  # of a box, in cells
    has_borders = all(line.lstrip().startswith("|") for line in lines)
    boxes = _between_borders(lines) if has_borders else _without_borders(lines)
    if any(len(row) != count for row in boxes.rows):
        return None
    columns = [list(column) for column in zip(*boxes.rows, strict=True)]
    if not ((are_drawn and hints.is_square) or _has_several_cells(columns, size, hints)):
        return None

    square = []
    for row in boxes.rows:
        cells: list[str] = []
        for box in row:
            own = _cells(box, size, boxes.width)
            if own is None or ("" in own and not boxes.are_aligned):
                return None
            cells += own
        square.append(cells)
    return square


def drawn_boxes(text: str) -> DrawnBoxes | None:
    """Returns the square that bars and rules draw, if they cut it evenly."""
    if "|" not in (text := with_plain_bars(text)):
        return None
    counts = set()
    marks = ""
    for line in text.split("\n"):
        if is_rule_between_bars(line):
            marks += " "
        elif "|" in line:
            marks += "x"
            counts.add(len(_boxes_of(line)))
    bands = marks.split()
    if len(counts) != 1 or len(set(bands)) != 1 or len(bands) < 2 or min(counts) < 2:
        return None
    return DrawnBoxes(len(bands) * min(counts), (len(bands[0]), len(bands)))

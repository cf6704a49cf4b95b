"""Writes random grids as people keep them: among other things, with typos, or in odd layouts."""

import csv
import dataclasses
import io
import itertools
import math
import random
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

import openpyxl
from openpyxl.styles import Alignment, Border, Side

from experiments.reader.file_cases import saved
from experiments.reader.table_cases import Case, random_case

_DAYS = "Mon Tue Wed Thu Fri Sat Sun Eve Late".split()  # noqa: SIM905
_NAMES = "Zo\u00eb,Pia Lee,Noor,Ren\u00e9e,Raj,Ann Oke,S\u00f8ren,Dimitri,Jos\u00e9".split(",")  # noqa: SIM905


class Sheet(NamedTuple):
    """A generated file, with the grid that it truly holds."""

    case: Case
    data: bytes
    keywords: dict[str, Any] = {}  # noqa: RUF012
    culprit: str = ""  # If there is one, the right outcome is a refusal that names it.
    allowed: dict[tuple[int, int], set[str]] = {}  # noqa: RUF012


def _case(rng: random.Random, wanted: Callable[[Case], object] = bool) -> Case:
    """Returns a random case of order 4 or more, with a header and at least two symbols."""
    while True:
        case = dataclasses.replace(random_case(rng), title="")
        is_large = min(len(case.cells), len(case.cells[0])) > 2 and len(case.symbols) > 3
        if is_large and len({x for row in case.cells for x in row}) > 2 and wanted(case):
            return dataclasses.replace(case, columns=_DAYS[: len(case.cells[0])])


def _is_square(case: Case) -> bool:
    return not case.keywords


def _named(case: Case) -> Case:
    names = dict(zip(["", *case.symbols], ["", *_NAMES], strict=False))
    cells = [[names[x] for x in row] for row in case.cells]
    return dataclasses.replace(case, cells=cells, symbols=_NAMES[: len(case.symbols)])


def _csv(rows: list[list[str]]) -> bytes:
    width = max(map(len, rows))
    stream = io.StringIO()
    csv.writer(stream).writerows(row + [""] * (width - len(row)) for row in rows)
    return stream.getvalue().encode()


def _beside(rows: list[list[str]], more: list[list[str]]) -> list[list[str]]:
    rows = rows + [[""] * len(rows[0])] * (len(more) - len(rows))
    return [row + (more[i] if i < len(more) else []) for i, row in enumerate(rows)]


def around(rng: random.Random) -> Sheet:
    """Returns a grid with one or two of notes, an extra column, totals and a legend around it."""
    case = _case(rng, lambda case: case.rows)
    rows = case.table()
    height = len(case.cells)
    legend = [["Key"]] * rng.randint(0, 1) + [
        [x, f"ext. {200 + i}"] for i, x in enumerate(case.symbols)
    ]
    notes = [[rng.choice(("", "", "ask first", "half day"))] for _ in range(height)]
    totals = [str(sum(map(bool, column))) for column in zip(*case.cells, strict=True)]
    # Where there is room for its entries as symbols, nothing tells it from a column of the grid.
    is_extra = _is_square(case) or len(set().union(*case.cells)) + height > len(case.symbols) + 1
    rooms = [["Room"], *([f"R {i}1"] for i in range(height))] if is_extra else []
    right = rng.choice(
        [
            [],
            [["Notes"], *notes],
            rooms,
            [["", *x] for x in legend],
        ]
    )
    nothing: list = [[], []] if right else []
    below = rng.choice([[["Total", *totals]], [[], *legend], *nothing])
    return Sheet(case, _csv(_beside(rows, right) + below))


def respelt(rng: random.Random) -> Sheet:
    """Returns a grid in which one cell has other accents, spaces or widths."""
    case = _named(_case(rng))
    rows = case.table()
    left = len(case.rows[:1])
    row, column = rng.choice(
        [(r, c) for r, x in enumerate(case.cells) for c, y in enumerate(x) if y]
    )
    text = case.cells[row][column]
    rows[row + 1][column + left] = rng.choice(
        (
            unicodedata.normalize("NFD", text).replace(" ", "\u00a0"),
            text + "\u200b",
            chr(ord(text[0]) + 0xFEE0) + text[1:],
        )
    )
    return Sheet(case, _csv(rows) if rng.random() < 0.7 else saved(_workbook(rows)))


def _holes(case: Case) -> list[tuple[int, int]]:
    return [(r, c) for r, row in enumerate(case.cells) for c, x in enumerate(row) if not x]


def stray(rng: random.Random) -> Sheet:
    """Returns a grid with TBD in an empty cell, or a misspelt name beside all the right ones."""
    case = _named(
        _case(rng, lambda case: _holes(case) and {*case.symbols} <= set().union(*case.cells))
    )
    rows = case.table()
    (row, column) = rng.choice(_holes(case))
    name = rng.choice(case.symbols)
    word = rng.choice(("TBD", name + name[-1]))
    rows[row + 1][column + len(case.rows[:1])] = word
    return Sheet(case, _csv(rows), culprit="" if word == "TBD" else repr(word))


def _workbook(rows: list[list[str]]) -> openpyxl.Workbook:
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([int(x) if x.isdigit() else x or None for x in row])
    book.active.cell(len(rows), len(rows[-1])).number_format = "0"  # Else an empty row is lost.
    return book


def workbook(rng: random.Random) -> Sheet:
    """Returns a workbook with a merged title, and a flaw, a hidden column or another sheet."""
    case = _case(rng, lambda case: case.rows)
    culprit = ""
    sheet = (book := _workbook([["Plan for the term"], *case.table()])).active
    height = len(case.cells)
    width = len(case.cells[0])
    sheet.merge_cells(start_row=1, end_row=1, start_column=1, end_column=width + 1)
    cell = sheet.cell(3 + rng.randrange(height), 2 + rng.randrange(width - 1))
    kind = rng.randrange(7)
    if kind < 3:
        cell.value = ("#REF!", True, "=A1")[kind]
        culprit = cell.coordinate
    elif kind == 3:
        sheet.merge_cells(culprit := f"{cell.coordinate}:{cell.offset(0, 1).coordinate}")
    elif kind == 4:
        for row in range(height + 1):
            helper = sheet.cell(2 + row, width + 2, 1000 + row if row else "id")
        sheet.column_dimensions[helper.column_letter].hidden = True
    elif kind == 5:
        sheet.cell(rng.choice((60, 900, 70_000)), 1).number_format = "0.0"
    elif _is_square(case):
        book.create_sheet("Read me", 0).append(["Ask before you change the plan"])
    return Sheet(case, saved(book), culprit=culprit)


def canvas(rng: random.Random) -> Sheet:
    """Returns a grid on a sheet that is formatted far beyond it, with or without borders."""
    case = _case(rng, lambda x: _is_square(x) and x.symbols[-1] in set().union(*x.cells))
    if rng.random() < 0.7:
        case = dataclasses.replace(case, rows=[], columns=[])
    rows = case.table()
    has_borders = rng.random() < 0.4
    if not (has_borders or case.columns or any(rows[-1]) or any(row[-1] for row in rows)):
        return canvas(rng)  # Nothing shows its size.
    sheet = (book := _workbook(rows)).active
    height, width = rng.choice(((100, 26), (40, 12), (30, 30), (len(rows) + 2, 14)))
    for row, column in itertools.product(range(1, height + 1), range(1, width + 1)):
        cell = sheet.cell(row, column)
        cell.alignment = Alignment(horizontal="center")
        if has_borders and row <= len(rows) and column <= len(rows[0]):
            cell.border = Border(*[Side("thin")] * 4)
    return Sheet(case, saved(book))


def ruled(rng: random.Random) -> Sheet:
    """Returns a grid with bars between its boxes, in ASCII or box-drawing characters."""
    case = _case(
        rng, lambda x: _is_square(x) and len(x.cells) in (4, 6, 8, 9) and len(x.symbols[0]) == 1
    )
    order = len(case.cells)
    gap = rng.choice(("", " ", " "))
    hole = rng.choice(". ")
    width = order // (height := math.isqrt(order))
    bar, dash, cross = rng.choice(("|-+", "\u2502\u2500\u253c", "\u2551\u2550\u256c"))
    starts = range(0, order, width)
    rule = cross + (dash * (width + len(gap) * (width + 1)) + cross) * len(starts)
    lines = []
    for number, row in enumerate(case.cells):
        boxes = (gap + gap.join(x or hole for x in row[at : at + width]) + gap for at in starts)
        if number % height == 0:
            lines.append(rule)
        lines.append(bar + bar.join(boxes) + bar)
    return Sheet(case, "\n".join([*lines, rule, ""]).encode())


def other_layout(rng: random.Random) -> Sheet:
    """Returns a long table among other columns, LaTeX's rows alone, or a puzzle on one line."""
    case = _case(rng, _is_square)
    cells = [(r, c, x) for r, row in enumerate(case.cells, 1) for c, x in enumerate(row, 1)]
    header = ["plot", *rng.choice((("row", "col"), ("Row", "Column"))), rng.choice(("trt", "crop"))]
    forms = [
        _csv([header, *([f"{r}0{c}", str(r), str(c), x or "NA"] for r, c, x in cells)]),
        "".join(" & ".join(x or "." for x in row) + " \\\\\n" for row in case.cells).encode(),
        f"a41f {''.join(x or '.' for *_, x in cells)} 3.5\n".encode(),
    ]
    return Sheet(case, rng.choice(forms if case.symbols[0].isdigit() else forms[:2]))


def choices(rng: random.Random) -> Sheet:
    """Returns a grid in which some empty cells list what they allow, or what they do not."""
    case = _case(rng, lambda case: len(_holes(case)) > 2 and case.rows)
    allowed = {}
    rows = case.table()
    for row, column in rng.sample(_holes(case), 3):
        names = rng.sample(case.symbols, 2)
        is_negated = rng.random() < 0.5
        joint = rng.choice(("/", "")) if case.symbols[0].isdigit() else "/"
        listed = joint.join(names)
        rows[row + 1][column + 1] = f"not {listed}" if is_negated else listed
        allowed[row, column] = {*case.symbols} - {*names} if is_negated else {*names}
    return Sheet(case, _csv(rows), {"choices": True}, allowed=allowed)


KINDS: dict[str, Callable[[random.Random], Sheet]] = {
    "things around": around,
    "respelt": respelt,
    "a stray word": stray,
    "workbook": workbook,
    "canvas": canvas,
    "ruled": ruled,
    "other layouts": other_layout,
    "choices": choices,
}

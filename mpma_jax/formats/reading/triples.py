"""A line with the order, or a header, and then one `row column symbol` line for each given."""

import re

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.fields import Row
from mpma_jax.formats.reading.table import Hints, Table, quote, rows_from_cells
from mpma_jax.problem.instance import MAX_ORDER
from mpma_jax.problem.tokens import whole_number

_SAMPLE = 1000
_PLAIN = re.compile(r"[0-9]{1,3}+ ?(?:\n[0-9]{1,3}+ [0-9]{1,3}+ [0-9]{1,3}+ ?){50,}+\n*+")
_NAMES = (
    ("row", "r", "i", "x"),
    ("column", "col", "c", "j", "y"),
    ("symbol", "sym", "value", "val", "entry", "digit", "number", "s", "v", "k"),
)


def _columns_named(header: Row) -> list[int]:
    """Where a header has the row, the column and the symbol, if it is one."""
    names = [field.lower() for field in header.fields]
    found = [names.index(name) for synonyms in _NAMES for name in synonyms if name in names]
    is_one_each = all(len({*names} & {*synonyms}) == 1 for synonyms in _NAMES)
    return found if is_one_each and sum(map(bool, names)) == 3 else []


def without_title(rows: list[Row]) -> list[Row]:
    """From a spelt-out header on, if only a few short lines stand above it."""
    for index, row in enumerate(rows[:5]):
        if is_spelt_out(row):
            return rows[index:]
        if sum(map(bool, row.fields)) > 1:
            break
    return rows


def is_spelt_out(header: Row) -> bool:
    """Whether a header leaves no doubt; `i,j,k` could label three columns."""
    return bool(_columns_named(header)) and "row" in map(str.lower, header.fields)


def _read_under_header(rows: list[Row], source: str, hints: Hints) -> Table:
    """The grid is as large as its largest row, column or symbol needs."""
    at, cells = _columns_named(rows[0]), []
    for line, fields, _ in (row for row in rows[1:] if any(row.fields)):
        row, column, symbol = (fields[i] if len(fields) == len(rows[0].fields) else "" for i in at)
        numbers = whole_number(row), whole_number(column)
        if numbers[0] is None or numbers[1] is None:
            found = quote(" ".join(fields))
            raise InputError(f"{source}: line {line}: {found} is not `row column symbol`")
        cells.append((f"line {line}", numbers[0], numbers[1], symbol))
    if not cells:
        raise InputError(f"{source}: holds no grid, only a header")
    first = int(all(row and column for _, row, column, _ in cells))
    height, width = (max(side) + 1 - first for side in list(zip(*cells, strict=True))[1:3])
    values = {whole_number(cell[3]) for cell in cells}
    from_zero = 0 in values and len(cells) < height * width  # A full list has its empty cells too.
    largest = max(value or 0 for value in values) + from_zero
    order = max(height, width, largest)
    shape = hints.shape or ((order, order) if hints.is_square else (height, width))
    note = f"the list states no size, so the grid is taken to be {shape[0]} x {shape[1]}"
    return Table(
        rows_from_cells((shape[0], shape[1]), cells, source, first, ""),
        source,
        f"triples counted from {first}",
        declared=Hints(first_symbol=0 if from_zero else 1 if 0 not in values else None),
        notes=(note,) * (not hints.shape),
    )


def _numbers(row: Row) -> list[int | None]:
    return [whole_number(token) for field in row.fields for token in field.split()]


def looks_like_triples(rows: list[Row]) -> bool:
    """Whether their header stands first, or one number heads lines that mostly hold three."""
    if _columns_named(rows[0]):
        return True
    header, entries = _numbers(rows[0]), [_numbers(row) for row in rows[1:_SAMPLE]]
    # A sparse row of a wider CSV grid may hold three numbers too.
    whole = ("" not in row.fields for row in rows[1:_SAMPLE])
    triples = sum(
        len(x) == 3 and None not in x and full for x, full in zip(entries, whole, strict=True)
    )
    return (
        len(header) == 1 and header[0] is not None and triples > 0 and 2 * triples >= len(entries)
    )


def read_triples(rows: list[Row], source: str, hints: Hints) -> Table:
    """Everything counts from 0, unless 0 never appears and the order does."""
    if _columns_named(rows[0]):
        return _read_under_header(rows, source, hints)
    header = _numbers(rows[0])
    if len(header) != 1 or header[0] is None:
        raise InputError(f"{source}: line {rows[0].line}: triples start with the order, alone")
    order, entries = header[0], []
    for row in rows[1:]:
        numbers = [number for number in _numbers(row) if number is not None and number >= 0]
        if len(numbers) != 3 or len(_numbers(row)) != 3:
            found = quote(" ".join(row.fields))
            raise InputError(f"{source}: line {row.line}: {found} is not `row column symbol`")
        entries.append((f"line {row.line}", numbers))
    values = {value for _, numbers in entries for value in numbers}
    first = int(0 not in values and order in values)
    for place, (*_, symbol) in entries:
        if symbol >= order + first:
            raise InputError(
                f"{source}: {place}: symbol {symbol} is out of range for order {order}"
            )
    cells = [(place, r, c, str(symbol)) for place, (r, c, symbol) in entries]
    table = rows_from_cells((order, order), cells, source, first)
    return Table(table, source, f"triples counted from {first}", declared=Hints(first_symbol=first))


def read_plain_triples(text: str, source: str) -> Table | None:
    """The same for a long list as programs write it, at once; None if it has a fault."""
    if not _PLAIN.fullmatch(text):
        return None
    numbers = np.fromstring(text, int, sep=" ")
    order, entries = int(numbers[0]), numbers[1:].reshape(-1, 3)
    first = int(entries.min() > 0 and (entries == order).any())
    if order > MAX_ORDER or entries.max() >= order + first:
        return None
    grid = np.full((order, order), -1)
    grid[entries[:, 0] - first, entries[:, 1] - first] = entries[:, 2]
    if np.count_nonzero(grid >= 0) < len(entries):
        return None
    rows = np.array([*map(str, range(order + 1)), "-1"], object)[grid].tolist()
    return Table(rows, source, f"triples counted from {first}", declared=Hints(first_symbol=first))

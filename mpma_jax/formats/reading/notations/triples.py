"""Reads a list with the order or a header, and then a `row column symbol` line for each given."""

import collections
import math
import re
from typing import NamedTuple

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.refusal import Offer, Refusal, doubt
from mpma_jax.formats.reading.base.sheet import Row
from mpma_jax.formats.reading.base.table import Notation, Table, quote, rows_from_cells
from mpma_jax.problem.instance import MAX_ORDER
from mpma_jax.problem.labels import Labels
from mpma_jax.problem.tokens import canonical, is_blank, is_fraction, is_numeric, whole_number

_SAMPLE = 1000
_PLAIN = re.compile(r"[0-9]{1,3}+ ?(?:\n[0-9]{1,3}+ [0-9]{1,3}+ [0-9]{1,3}+ ?){50,}+\n*+")
_ROWS = ("row", "r", "i", "x")
_COLUMNS = ("column", "col", "c", "j", "y")
_SYMBOLS = ("symbol", "sym", "value", "val", "entry", "digit", "number", "s", "v", "k")
_TREATMENTS = ("treatment", "treat", "trt")
_SPELT_OUT = re.compile(r"(row|col)(?:umn)?s?(?:[ _.]?(?:id|no|number|index))?")


def _counted_from(first: int) -> Notation:
    return Notation(f"triples counted from {first}")


def _not_a_triple(row: Row, source: str) -> InputError:
    found = quote(" ".join(row.fields))
    return InputError(f"{source}: line {row.line}: {found} is not `row column symbol`")


def _places(header: Row, kinds: tuple[str, ...]) -> list[int]:
    names = (field.lower() for field in header.fields)
    plain = (found[1] if (found := _SPELT_OUT.fullmatch(name)) else name for name in names)
    return [index for index, name in enumerate(plain) if name in kinds]


def _columns_named(header: Row) -> list[int]:
    """Returns where a header has the row, the column, and then whatever may be the symbol."""
    row = _places(header, ("row",))
    column = _places(header, ("col",))
    is_long_table = len(row) == len(column) == 1
    if not is_long_table:
        row = _places(header, _ROWS)
        column = _places(header, _COLUMNS)
    others = [
        index for index, name in enumerate(header.fields) if name and index not in row + column
    ]
    symbol = _places(header, _SYMBOLS + _TREATMENTS)
    is_list = len(row) == len(column) == len(others) == 1 and symbol == others
    return [*row, *column, *(symbol or others)] if is_list or (is_long_table and others) else []


def without_title(rows: list[Row]) -> list[Row]:
    """Drops the few short lines that may stand above a spelt-out header."""
    for index, row in enumerate(rows[:5]):
        if is_spelt_out(row):
            return rows[index:]
        if len(row.filled) > 1:
            break
    return rows


def with_factors_named(rows: list[Row]) -> list[Row]:
    """Renames the first two columns, such as Batch and Day, if they are a row and a column.

    It shows by its n x n lines, in which the first two columns go through every pair.
    """
    header, *entries = rows
    order = math.isqrt(len(entries))
    is_named = len(header.filled) >= 3 and not any(map(is_numeric, header.fields))
    if order < 3 or order**2 != len(entries) or not is_named or _columns_named(header):
        return rows
    pairs = {tuple(entry.fields[:2]) for entry in entries}
    levels = [set(factor) for factor in zip(*pairs, strict=False)]
    if len(pairs) < len(entries) or list(map(len, levels)) != [order, order]:
        return rows
    return [header._replace(fields=["row", "column", *header.fields[2:]]), *entries]


def is_spelt_out(header: Row) -> bool:
    """Returns whether a header leaves no doubt. `i,j,k` would, as it could label three columns."""
    return bool(_columns_named(header) and _places(header, ("row",)))


def is_order_alone(rows: list[Row]) -> bool:
    """Returns whether the rows are just an order. A lone 0 or 1 is a grid of one cell instead."""
    fields = rows[0].fields
    return len(rows) == len(fields) == 1 and 1 < (whole_number(fields[0]) or 0) <= MAX_ORDER


def _symbol_column(rows: list[Row], at: list[int], source: str) -> int:
    """Returns the column of the symbols, which is the one with no value twice in a line."""

    def is_latin(index: int) -> bool:
        givens = [
            x.fields for x in rows[1:] if not is_blank(x.fields[index]) and x.fields[index] != "0"
        ]
        most = max(len({row.fields[axis] for row in rows[1:]}) for axis in at[:2])
        pairs = ({(fields[axis], fields[index]) for fields in givens} for axis in at[:2])
        return 0 < len({x[index] for x in givens}) <= most and all(
            len(x) == len(givens) for x in pairs
        )

    if len(fitting := [x for x in at[2:] if len(at) == 3 or is_latin(x)]) == 1:
        return fitting[0]
    names = ", ".join(quote(rows[0].fields[index]) for index in fitting or at[2:])
    cause = "could each hold the symbols" if fitting else "hold no partial Latin square"
    raise InputError(
        f"{source}: line {rows[0].line}: the columns {names} {cause}; name the one that is meant "
        "`symbol`, and no other"
    )


class _Factor(NamedTuple):
    """A long table's field for the row, or that for the column."""

    fields: list[str]  # one for each entry
    levels: list[str]  # the different ones: numbers by size, and names by their first use
    positions: list[int] | None  # the fields as whole numbers, if they all are


def _factor(entries: list[Row], index: int, source: str) -> _Factor:
    fields = [canonical(entry.fields[index]) for entry in entries]
    numbers = [number for x in fields if (number := whole_number(x)) is not None]
    if len(numbers) == len(fields):
        return _Factor(fields, [*map(str, sorted({*numbers}))], numbers)
    named = [x for x in entries if whole_number(x.fields[index]) is None]
    if numbers and not all(is_fraction(entry.fields[index]) for entry in named):
        raise _not_a_triple(named[0], source)
    fields = [entry.fields[index] for entry in entries]
    return _Factor(fields, list(dict.fromkeys(fields)), None)


def _levels_make_a_grid(down: _Factor, across: _Factor, tokens: list[str], span: int) -> bool:
    """Returns whether the levels have room for the symbols. As positions they have this `span`."""
    height, width = len(down.levels), len(across.levels)
    side = max(height, width)
    symbols = {canonical(token) for token in tokens if not is_blank(token)} - {"0"}
    largest = max((whole_number(symbol) or 0 for symbol in symbols), default=0)
    is_dense_square = height == width and 2 * len(tokens) > height * width
    has_room = len(symbols) <= side and (largest <= side or is_dense_square)
    # A few scattered givens fit by chance, unless they lie very far apart or beside names.
    has_names = not (down.positions and across.positions)
    is_telling = len(tokens) > side or span >= 3 * side > 6 or has_names
    return min(height, width) > 1 and has_room and is_telling


def _refuse_several_squares(rows: list[Row], at: list[int], source: str) -> None:
    """Names the column that tells squares apart, if the same cells come several times."""
    header, *entries = rows
    cells = [(entry.fields[at[0]], entry.fields[at[1]]) for entry in entries]
    count = max(collections.Counter(cells).values())
    if len(cells) < 1.5 * len(set(cells)):  # A few repeats are more likely mistakes.
        return
    for index, name in enumerate(header.fields):
        values = [entry.fields[index] for entry in entries]
        if len(set(values)) == count and len({*zip(values, cells, strict=True)}) == len(cells):
            raise InputError(
                f"{source}: line {header.line}: the column {quote(name)} tells {count} squares "
                "apart, where one is needed; save the lines of each in a file of its own"
            )


def _entries_under(header: Row, rows: list[Row], at: list[int], source: str) -> list[Row]:
    """Returns the entries, and refuses one that lacks a field, its row or its column."""
    entries = [row for row in rows if any(row.fields)]
    for entry in entries:
        if len(entry.fields) != len(header.fields) or not all(entry.fields[i] for i in at[:2]):
            raise _not_a_triple(entry, source)
    return entries


def _symbol_range(tokens: list[str], cells: int) -> tuple[int | None, int]:
    """Returns the first symbol, if the list shows it, and how many symbols its numbers need."""
    values = {whole_number(token) for token in tokens}
    largest = max(value or 0 for value in values)
    if 0 not in values:
        return 1, largest
    if len(tokens) < cells:  # Only a list of every cell has the empty ones too.
        return 0, largest + 1
    return None, largest


def _read_under_header(rows: list[Row], source: str, hints: Hints) -> Table | Refusal:
    """Reads a long table. Its grid is as large as its rows, columns and symbols need."""
    header = rows[0]
    at = _columns_named(header)
    entries = _entries_under(header, rows[1:], at, source)
    if not entries:
        raise InputError(f"{source}: holds no grid, only a header")
    _refuse_several_squares([header, *entries], at, source)
    symbol_at = _symbol_column([header, *entries], at, source)
    tokens = [entry.fields[symbol_at] for entry in entries]
    factors = down, across = [_factor(entries, index, source) for index in at[:2]]
    numbers = [*(down.positions or ()), *(across.positions or ()), 1]
    span = max(numbers) + 1 - min(numbers)
    are_levels = hints.labels != "none" and _levels_make_a_grid(down, across, tokens, span)
    sides = hints.labels
    side = max(len(down.levels), len(across.levels), hints.num_symbols or 0)
    if sides == "auto" and are_levels and (span > side or min(numbers) < 0):
        if len(entries) == len(down.levels) * len(across.levels):
            sides = "both"
        elif not hints.shape:
            cause = "the numbers of its rows and columns may be levels, or positions with gaps"
            offers = Offer({"labels": "both"}, "for levels"), Offer({"labels": "none"})
            return doubt(f"{source}: line {header.line}: {cause}", *offers)
    positions = [
        None if sides in ("both", name) else factor.positions
        for name, factor in zip(("rows", "columns"), factors, strict=True)
    ]
    first = 0 if any(0 in numbers for numbers in positions if numbers) else 1
    rows_at, columns_at = (
        numbers or [factor.levels.index(field) + first for field in factor.fields]
        for numbers, factor in zip(positions, factors, strict=True)
    )
    shape = [max(rows_at) + 1 - first, max(columns_at) + 1 - first]
    first_symbol, symbols = _symbol_range(tokens, math.prod(shape))
    if hints.shape or hints.is_square:
        shape = [*(hints.shape or [max(*shape, 0 if are_levels else symbols)] * 2)]
    labels = (
        () if numbers else (*factor.levels, *[""] * (size - len(factor.levels)))
        for numbers, factor, size in zip(positions, factors, shape, strict=True)
    )
    notes = ["the list states no size, so the grid is taken to be {} x {}".format(*shape)]
    if len(at) > 3:
        notes.append(f"the symbols are taken from the column {quote(header.fields[symbol_at])}")
    places = [f"line {entry.line}" for entry in entries]
    cells = list(zip(places, rows_at, columns_at, tokens, strict=True))
    return Table(
        rows_from_cells((shape[0], shape[1]), cells, source, first, ""),
        source,
        _counted_from(first),
        declared=Hints(first_symbol=first_symbol),
        labels=Labels(next(labels), next(labels)),
        notes=() if hints.shape else tuple(notes),
    )


def _numbers(row: Row) -> list[int | None]:
    return [whole_number(token) for field in row.fields for token in field.split()]


def looks_like_triples(rows: list[Row]) -> bool:
    """Returns whether a header of triples, or one number, heads lines that mostly hold three."""
    if _columns_named(rows[0]):
        return True
    header = _numbers(rows[0])
    entries = [_numbers(row) for row in rows[1:_SAMPLE]]
    # A sparse row of a wider CSV grid may hold three numbers too.
    whole = ("" not in row.fields for row in rows[1:_SAMPLE])
    triples = sum(
        len(x) == 3 and None not in x and full for x, full in zip(entries, whole, strict=True)
    )
    return len(header) == 1 and header[0] is not None and 2 * triples >= max(len(entries), 1)


def read_triples(rows: list[Row], source: str, hints: Hints) -> Table | Refusal:
    """Reads triples. They count from 0, unless 0 never appears and the order does."""
    if _columns_named(rows[0]):
        return _read_under_header(rows, source, hints)
    header = _numbers(rows[0])
    if len(header) != 1 or header[0] is None:
        raise InputError(f"{source}: line {rows[0].line}: triples start with the order, alone")
    order = header[0]
    entries = []
    for row in rows[1:]:
        numbers = [number for number in _numbers(row) if number is not None and number >= 0]
        if len(numbers) != 3 or len(_numbers(row)) != 3:
            raise _not_a_triple(row, source)
        entries.append((f"line {row.line}", numbers))
    values = {value for _, numbers in entries for value in numbers}
    first = 1 if 0 not in values and order in values else 0
    for place, (*_, symbol) in entries:
        if symbol >= order + first:
            raise InputError(
                f"{source}: {place}: symbol {symbol} is out of range for order {order}"
            )
    cells = [(place, r, c, str(symbol)) for place, (r, c, symbol) in entries]
    table = rows_from_cells((order, order), cells, source, first)
    notes = () if cells else ("the file has only the order, so no cell is given",)
    declared = Hints(first_symbol=first)
    return Table(table, source, _counted_from(first), declared=declared, notes=notes)


def read_plain_triples(text: str, source: str) -> Table | None:
    """Reads a long, plain list of triples quickly, or returns None if it has any fault."""
    if not _PLAIN.fullmatch(text):
        return None
    numbers = np.fromstring(text, int, sep=" ")
    order = int(numbers[0])
    entries = numbers[1:].reshape(-1, 3)
    first = 1 if entries.min() > 0 and (entries == order).any() else 0
    if order > MAX_ORDER or entries.max() >= order + first:
        return None
    grid = np.full((order, order), -1)
    grid[entries[:, 0] - first, entries[:, 1] - first] = entries[:, 2]
    if np.count_nonzero(grid >= 0) < len(entries):
        return None
    rows = np.array([*map(str, range(order + 1)), "-1"], object)[grid].tolist()
    declared = Hints(first_symbol=first)
    return Table(rows, source, _counted_from(first), declared=declared, numbers=grid)

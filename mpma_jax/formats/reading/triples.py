"""A line with the order, then one `row column symbol` line for each given."""

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.fields import Row
from mpma_jax.formats.reading.table import Hints, Table, quote, rows_from_cells, whole_number


def _numbers(row: Row) -> list[int | None]:
    return [whole_number(token) for field in row.fields for token in field.split()]


def looks_like_triples(rows: list[Row]) -> bool:
    """Whether one number heads lines that mostly hold three."""
    header, entries = _numbers(rows[0]), [_numbers(row) for row in rows[1:]]
    # A sparse row of a wider CSV grid may hold three numbers too.
    whole = ("" not in row.fields for row in rows[1:])
    triples = sum(
        len(x) == 3 and None not in x and full for x, full in zip(entries, whole, strict=True)
    )
    return (
        len(header) == 1 and header[0] is not None and triples > 0 and 2 * triples >= len(entries)
    )


def read_triples(rows: list[Row], source: str) -> Table:
    """Everything counts from 0, unless 0 never appears and the order does."""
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

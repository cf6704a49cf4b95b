"""One sheet of an Excel workbook, as rows of fields."""

import contextlib
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.fields import Row
from mpma_jax.formats.reading.margins import column_name
from mpma_jax.formats.reading.table import quote
from mpma_jax.problem.instance import MAX_ORDER

MAX_UNPACKED_BYTES = 16 << 20
_REACH = 2 * MAX_ORDER  # rows and columns, with room for margins


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return "" if value is None else str(value).strip()


def _values(sheet: Any, source: str) -> list[tuple]:
    """Each row up to its last stored cell. One that is only formatted counts."""
    sheet.reset_dimensions()  # What the file says of its size may be wrong.
    rows = []
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if any(x is not None for x in row[_REACH * (number < _REACH) :]):
            raise InputError(
                f"{source}: sheet {quote(sheet.title)} is over the limit of order {MAX_ORDER}"
            )
        if number > 4 * _REACH:
            raise InputError(
                f"{source}: sheet {quote(sheet.title)} has more rows than the limit needs; "
                "delete the empty ones"
            )
        rows.append(tuple(row[:_REACH]))
    return rows[:_REACH]


def _choose(book: Any, wanted: object, source: str) -> tuple[str, list[tuple]]:
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        numbered = {str(number): title for number, title in enumerate(titles, 1)}
        title = (numbered | {title: title for title in titles}).get(str(wanted))
        if title is None:
            raise InputError(
                f"{source}: no sheet {wanted!r}; it has {', '.join(map(quote, titles))}"
            )
        return title, _values(book[title], source)
    sheets = {x.title: _values(x, source) for x in book.worksheets if x.sheet_state == "visible"}
    used = [
        title for title, rows in sheets.items() if any(x is not None for row in rows for x in row)
    ]
    if len(used) > 1:
        raise InputError(
            f"{source}: has the sheets {', '.join(map(quote, used))}; pick one with --sheet"
        )
    title = (used or list(sheets))[0]
    return title, sheets[title]


def _open(data: bytes, source: str, saved_values: bool = False) -> Any:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{source}: unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB"
            )
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{source}: an archive, but no .xlsx workbook; unpack it, or save it as one"
            )
    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values)


def _load(data: bytes, source: str, wanted: object) -> list[tuple]:
    title, rows = _choose(_open(data, source), wanted, source)
    formulas = [
        (r, c)
        for r, row in enumerate(rows)
        for c, x in enumerate(row)
        if hasattr(x, "ref") or str(x).startswith("=")
    ]
    if formulas:
        sheet = _open(data, source, saved_values=True)[title]
        rows = _values(sheet, source)
        # A formula that gave "" has a type; one that was never computed has none.
        kinds = {
            (x.row - 1, x.column - 1): x.data_type
            for row in sheet.iter_rows()
            for x in row
            if hasattr(x, "row")
        }
        for row, column in formulas:
            if rows[row][column] is None and kinds.get((row, column)) == "n":
                raise InputError(
                    f"{source}: cell {column_name(column)}{row + 1} has a formula without a saved "
                    "value; open the workbook in a spreadsheet program, and save it"
                )
    return rows


@contextlib.contextmanager
def _guarded(source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            yield
    except InputError:
        raise
    except Exception as error:  # The ZIP and XML readers raise many kinds.
        raise InputError(f"{source}: a damaged workbook: {type(error).__name__}: {error}") from None


def _as_rows(rows: list[tuple], source: str) -> list[Row]:
    if not (width := max(map(len, rows), default=0)):
        raise InputError(f"{source}: the sheet is empty")
    return [Row(n, [*map(_text, row), *[""] * (width - len(row))]) for n, row in enumerate(rows, 1)]


def read_sheet(data: bytes, source: str, wanted: object) -> list[Row]:
    """The rows, from A1 to the last stored cell."""
    with _guarded(source):
        return _as_rows(_load(data, source, wanted), source)


def read_numbered_sheets(data: bytes, source: str) -> list[list[Row]]:
    """The sheets that `--solutions` wrote, if any."""
    with _guarded(source):
        sheets = (x for x in _open(data, source).worksheets if x.title.startswith("Square "))
        return [_as_rows(_values(sheet, source), source) for sheet in sheets]

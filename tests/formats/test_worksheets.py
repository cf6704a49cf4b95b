"""Worksheets: formatting beyond the grid, missing values, and sheets that are numbered."""

import io
import re
import zipfile

import openpyxl
import pytest
from openpyxl.styles import Border, Font, PatternFill, Side

from experiments.reader import file_cases
from mpma_jax import InputError, read_instance
from tests import support

FOUR = [[1, None, None, 3], [None, 4, 2, None], [2, None, None, 4], [None, 3, 1, None]]
FONT = {"font": Font(size=14)}
BORDER = {"border": Border(*[Side("thin")] * 4)}
WHITE = {"fill": PatternFill("solid", fgColor="FFFFFF")}


@pytest.fixture
def styled(tmp_path):
    def save(rows, **ranges):
        """Each keyword is a range's last cell, and its value the style from A1 to there."""
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for last, style in ranges.items():
            for row in book.active[f"A1:{last}"]:
                for cell in row:
                    for name, value in style.items():
                        setattr(cell, name, value)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize("ranges", [{"Z100": FONT}, {"E30": WHITE}, {"Z40": BORDER}], ids=list)
def test_a_canvas_is_not_the_grid(ranges, styled):
    instance = read_instance(styled(FOUR, **ranges))
    assert (instance.grid.shape, instance.notes) == ((4, 4), ())


@pytest.mark.parametrize(
    ("rows", "ranges", "keywords", "shape", "reason"),
    [
        (FOUR, {"Z50": FONT, "F6": BORDER}, {}, (6, 6), "formatting outlines"),
        (FOUR[:2], {"D4": FONT}, {}, (4, 4), "formatting outlines"),
        (FOUR[:2], {"D3": FONT}, {"symbols": 4}, (3, 4), "formatting outlines"),
        (FOUR[:2], {"Z50": FONT}, {}, (4, 4), "the symbols need"),
        ([[1, 4], [2], [None, None, 3]], {"Z50": FONT}, {}, (4, 4), "the symbols need"),
        ([["Mo", "Tu", "We"], [1, 2]], {"Z50": FONT}, {}, (3, 3), "the labels need"),
    ],
)
def test_empty_last_lines_come_with_their_reason(rows, ranges, keywords, shape, reason, styled):
    instance = read_instance(styled(rows, **ranges), **keywords)
    assert (instance.grid.shape, reason in "".join(instance.notes)) == (shape, True)


def test_a_rectangle_on_a_canvas_keeps_its_shape(styled):
    assert read_instance(styled(FOUR[:3], Z100=FONT), symbols=4).grid.shape == (3, 4)


@pytest.mark.parametrize(
    ("rows", "ranges", "advice"),
    [
        (FOUR, {"J10": FONT}, "--cells=A1:D4 .*--cells=A1:J10"),
        (FOUR, {"J10": WHITE}, "--cells=A1:D4 .*--cells=A1:J10"),
        ([[4, None], [None, 1]], {"Z50": FONT}, "--cells=A1:D4"),
        ([[14, None], [None, 1]], {"Z26": FONT}, "out of range.*--cells=A1:Z26"),
    ],
)
def test_real_doubt_is_asked_about(rows, ranges, advice, styled):
    with pytest.raises(InputError, match=advice):
        read_instance(styled(rows, **ranges))


def test_a_missing_value_is_empty_with_a_note(styled):
    path = styled([[1, "#N/A"], ["#N/A", 2]])
    assert read_instance(path).given == 2
    assert "empty in 2 cells, from line 1, row 1, column 2" in read_instance(path).notes[0]
    assert read_instance(path, empty="#N/A").notes == ()


def test_a_sheet_is_in_use_only_if_it_has_a_value_or_a_formula(styled):
    def beside_a_sheet_with(value):
        book = openpyxl.load_workbook(path := styled(FOUR))
        other = book.create_sheet("Other", 0)
        other["C3"].font = FONT["font"]
        other["C3"] = value
        book.save(path)
        return read_instance(path)

    assert beside_a_sheet_with(None).notes == ()
    assert "the only one that holds a grid" in beside_a_sheet_with(0).notes[0]
    with pytest.raises(InputError, match="has the sheets 'Other', 'Sheet'"):
        beside_a_sheet_with("=A2")


def test_numbered_sheets_are_read_like_any_other(tmp_path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(([[1, 2, "id"], [2, 0, "x"]], [[1, "=A2"], [2, 0]]), 1):
        sheet = book.create_sheet(f"Square {number}")
        for row in rows:
            sheet.append(row)
        sheet.column_dimensions["C"].hidden = True
    with zipfile.ZipFile(io.BytesIO(file_cases.saved(book))) as old:
        members = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path := tmp_path / "book.xlsx", "w") as new:
        for name, data in members.items():
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", data))
    first, second = support.read_all(path)
    assert (first.given, first.notes) == (3, ("hidden lines are skipped: column C",))
    assert "square 2: cell B1 has a formula that was never computed" in str(second)


def test_another_kind_of_spreadsheet_gets_true_advice(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "rota.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    with pytest.raises(InputError, match=r"save it as \.xlsx or CSV"):
        read_instance(path)

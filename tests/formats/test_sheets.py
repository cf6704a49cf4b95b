"""Sheets with things around the grid, puzzle layouts, advice, and cells that list choices."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas
import pytest

from experiments import reading
from experiments.reader import sheet_cases
from mpma_jax import InputError, Instance, read_instance, solve
from mpma_jax.formats.reading import read_solution

ROTA = "desk,Mo,Tu,We\nfront,Zo\u00eb,Pia Lee,Raj\nback,,Raj,\npost,Raj,,Pia Lee\n"
CODES = [[3, 1, 2], [0, 2, 0], [2, 0, 1]]
FOUR = [[1, 0, 0, 3], [0, 4, 2, 0], [2, 0, 0, 4], [0, 3, 1, 0]]
LAYOUTS = {
    "blank holes": "+-----+-----+\n| 1   |   3 |\n|   4 | 2   |\n+-----+-----+\n"
    "| 2   |   4 |\n|   3 | 1   |\n",
    "no border": "1   |   3\n  4 | 2\n----+----\n2   |   4\n  3 | 1\n",
    "no spaces": "*-----*\n|1.|.3|\n|.4|2.|\n|--+--|\n|2.|.4|\n|.3|1.|\n*-----*\n",
    "plain dashes": "1.|.3\n.4|2.\n-----\n2.|.4\n.3|1.\n",
    "exclamation marks": "1.!.3\n.4!2.\n--!--\n2.!.4\n.3!1.\n",
    "long table with names": "row,col,value\n"
    + "".join(f"{'wxyz'[r]},{c},{x or ''}\n" for (r, c), x in np.ndenumerate(FOUR)),
    "letters": "A . \u2551 . C\n. D \u2551 B .\nB . \u2551 . D\n. C \u2551 A .\n",
    "full width": "\uff11 . . 3\n. 4 2 \uff0e\n2 . . 4\n. 3 1 .",
    "LaTeX rows": "1 & & & 3 \\\\\n & 4 & 2 & \\\\\n2 & & & 4 \\\\\n & 3 & 1 &",
    "long table": "id,Row,Column,yield,crop\n"
    + "".join(f"{r}{c},{r},{c},{r * c}.5,{x or 'NA'}\n" for (r, c), x in np.ndenumerate(FOUR)),
}


def workbook(rows, edit=lambda sheet: None, **replacements):
    """`replacements` change the saved XML, to what other programs write."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    edit(book.active)
    book.save(original := io.BytesIO())
    with zipfile.ZipFile(original) as old, zipfile.ZipFile(changed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            data = old.read(name)
            for pattern, replacement in replacements.values():
                data = re.sub(pattern, replacement, data)
            new.writestr(name, data)
    return changed.getvalue()


def refusal(source, **keywords):
    with pytest.raises(InputError) as caught:
        read_instance(source, **keywords)
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "count", "culprit"),
    [
        ("Mon,Tue,Wed\nTBD,Noor,Pia\n,Kim,Lee\n,,\n,,Raj\n", 5, "'TBD'"),
        (
            "plot,Mon,Tue,Wed,Thu\nr1,Ann,Raj,Renatta,Kim\nr2,Bo,,,Renata\nr3,Noor,Sam,,\n",
            7,
            "Renatta",
        ),
    ],
)
def test_a_stray_word_does_not_turn_givens_into_labels(text, count, culprit, saved):
    assert culprit in refusal(saved(text), symbols=count)


@pytest.mark.slow
def test_random_sheets_are_never_misread_and_advice_gives_the_grid(tmp_path):
    outcomes = [x.outcome for x in reading.trials(range(280), tmp_path, sheet_cases.KINDS)]
    assert set(outcomes) == {"right", "refused, settled"}
    assert outcomes.count("right") > 220


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name, saved):
    assert read_instance(saved(LAYOUTS[name])).grid.tolist() == FOUR


def test_boxes_are_named_but_never_assumed(saved):
    drawn = read_instance(saved(LAYOUTS["blank holes"]))
    assert (drawn.boxes, "--boxes=2x2" in drawn.notes[0]) == (None, True)
    assert read_instance(saved(LAYOUTS["blank holes"]), boxes="2x2").notes == ()
    sudoku = solve(np.zeros((9, 9), int), boxes="3x3").grid
    assert "--boxes=3x3" in read_instance(sudoku).notes[0]
    assert read_instance(sudoku[[0, 3, 2, 1, 4, 5, 6, 7, 8]]).notes == ()


def test_blank_holes_that_cannot_be_placed_get_no_advice_that_would_move_givens(saved):
    assert "--order" not in refusal(saved("| 1   3 | 4     |\n|   2   |   5 6 |\n"))


def test_a_map_on_one_line_and_an_order_alone(saved):
    assert read_instance(FOUR, regions=saved("aabbaabbccddccdd\n")).regions[2].tolist() == [*"ccdd"]
    assert (read_instance(saved("7\n")).cells, read_instance(saved("1")).given) == (49, 1)


@pytest.mark.parametrize("spelling", ["Pia\u00a0Lee", "Pia Lee\u200b", "\uff30ia Lee"])
def test_the_same_text_is_the_same_symbol(spelling):
    rows = [["Zo\u00eb", "Pia Lee", None], ["Pia Lee", None, "Zoe\u0308"], [None, None, spelling]]
    assert read_instance(rows).grid.tolist() == [[2, 1, 0], [1, 0, 2], [0, 0, 1]]


def test_things_around_the_grid(saved):
    totals = read_instance(saved(ROTA + "Total,2,2,2\n"))
    assert (totals.grid.tolist(), "skipped line 5" in totals.notes[0]) == (CODES, True)
    rooms = "".join(f"{x},{y}\n" for x, y in zip(ROTA.splitlines(), ["Room", *"123"], strict=True))
    assert "--cells=A1:D4 --labels=both to skip column E ('Room')" in refusal(saved(rooms))


@pytest.mark.parametrize(
    ("text", "said", "unsaid"),
    [
        (ROTA.replace("back,,", "back,Pia Le,"), "'Pia Le': did you mean 'Pia Lee'", "--empty"),
        (ROTA.replace("back,,", "back,TBD,"), "--empty=TBD", "--cells"),
        (ROTA.replace("back,,", "back,Kim,"), "room for 3", "row back"),
        (ROTA.replace("back,,", "back,Raj,"), "repeated in row back", "--"),
        ("a,,\n,#REF!,\n,,b", "error value", "--cells"),
        ("Ann,,\n,TRUE,\n,,Bo", "truth value", "--cells"),
        ("1,,1\n,2,", "nor is it a legal rectangle.*repeated", "--"),
        ("clue(1,4,2).\nclue(2,4,3).\n", "docs/formats.md", "--"),
        ("<html><table></table></html>", "web page.*docs/formats.md", "--"),
        ("%PDF-1.7\n", "PDF.*docs/formats.md", "--"),
        ("1,1/2,\n,,\n,,3", "--choices", "--empty"),
        ("1,,\n,12,\n,,3", "out of range", "--choices"),
    ],
)
def test_advice_is_true(text, said, unsaid, saved):
    message = refusal(saved(text)).split("input.dat: ", 1)[1]
    assert re.search(said, message)
    assert unsaid not in message


def test_flaws_count_only_inside_the_grid(saved):
    rows = [["Plan"], [1, "=A2+1"], [2, 1]]
    as_zero = rb"<v ?/>|<v></v>", b"<v>0</v>"
    assert "B2 has a formula" in refusal(saved(workbook(rows, zero=as_zero)))
    computed = workbook(rows, zero=as_zero, opened=(b' fullCalcOnLoad="1"', b""))
    assert read_instance(saved(computed)).given == 3
    rows[1][1] = None
    assert read_instance(saved(workbook(rows, lambda x: x.merge_cells("A1:B1")))).given == 3
    assert "A2:B2 are merged" in refusal(saved(workbook(rows, lambda x: x.merge_cells("A2:B2"))))
    assert read_instance(saved(workbook([[True, False], [False, None]]))).given == 3
    boxes = saved(workbook([["a", False, False], [False, "b", False], [False] * 3]))
    assert ("--empty=False" in refusal(boxes), read_instance(boxes, empty="False").given) == (
        True,
        2,
    )
    assert "bool" in refusal(pandas.DataFrame([["a", True], [None, None]]))


def test_a_strict_workbook_with_a_formatted_row_far_down(saved):
    def edit(sheet):
        sheet["A90000"].number_format = "0.0"

    strict = (
        rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/",
        rb"http://purl.oclc.org/ooxml/\1/",
    )
    path = saved(workbook(FOUR[:3], edit, strict=strict))
    assert read_instance(path, symbols=4).grid.tolist() == FOUR[:3]


@pytest.mark.parametrize("names", [("a", "a\x01"), ("123456789012345678", "123456789012345679")])
def test_awkward_symbols_survive_a_workbook(names, tmp_path):
    result = solve(instance := Instance(np.array([[1, 0], [0, 0]]), names))
    result.save(tmp_path / "a.xlsx")
    assert read_solution(tmp_path / "a.xlsx", instance).grid.tolist() == [[1, 2], [2, 1]]
    assert [str(x) for x in result.grid[0]] == list(names)


def test_cells_list_their_choices(saved):
    rows = [["Ann/Bo", "not Ann / Bo", None], ["Cy", None, None], [None, None, "not Cy"]]
    instance = read_instance(rows, choices=True)
    assert (instance.symbols, instance.given) == (("Ann", "Bo", "Cy"), 1)
    assert instance.allowed[0].tolist() == [[1, 1, 0], [0, 0, 1], [1, 1, 1]]
    marks = read_instance(saved("12 not 1 3\n. . 12\n. . ."), choices=True)
    assert (marks.allowed[0, :2].tolist(), marks.given) == ([[1, 1, 0], [0, 1, 1]], 1)
    assert read_instance(np.eye(12, dtype=int) * 12, choices=True).given == 12
    assert "did you mean 'Ann'" in refusal([["Anne/Bo", None]], choices=True, symbols="Ann,Bo")

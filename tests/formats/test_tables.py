"""Tables as other tools write them, labels, frames and workbooks."""

import dataclasses
import inspect
import io
import random
import zipfile

import numpy as np
import openpyxl
import pandas
import pytest

from experiments import reading
from experiments.reader import table_cases
from mpma_jax import InputError, Instance, read_instance, solve
from mpma_jax.formats.reading import read_solution
from mpma_jax.formats.writing.squares import write_square
from mpma_jax.problem.labels import Labels

GRID = [[2, 0, 0], [0, 0, 1], [0, 3, 0]]
XCSP = """<instance format="XCSP3" type="CSP"><variables>
<array id="x" size="[3][3]" {}> 1..3 </array></variables><constraints>
<allDifferent><matrix> {} </matrix></allDifferent>
<instantiation><list> {} </list><values> 2 1 3 </values></instantiation></constraints></instance>"""
ROWS = "".join(f"({','.join(f'x[{r}][{c}]' for c in range(3))})" for r in range(3))
FORMS = {
    "R": "     [,1] [,2] [,3]\n[1,]    2   NA   NA\n[2,]   NA   NA    1\n[3,]   NA    3   NA",
    "R, wrapped": "  [,1] [,2]\n[1,] 2 NA\n[2,] NA NA\n[3,] NA 3\n  [,3]\n[1,] NA\n[2,] 1\n[3,] NA",
    "LaTeX": r"\begin{pmatrix} \mathbf{2} & & \\ & \cdot & $1$ \\ & 3 \end{pmatrix}",
    "MATLAB": "A = [2 0 0; 0 0 1; 0 3 0];",
    "MATLAB by line": "A = [2 0 0  % first\n0 0 1\n0 3 0]",
    "Mathematica": "m = {{2, _, _}, {_, _, 1}, {_, 3, _}};",
    "C": "/* a grid */\nint g[3][3] = {\n {2,0,0},\n {0,0,1},\n {0,3,0},\n};",
    "operation table": "* | a b c\n--+------\na | b . .\nb | . . a\nc | . c .",
    "years": "plot,2021,2022,2023\n101,2,,\n102,,,1\n103,,3,",
    "pandas": ",0,1,2\n0,2.0,,\n1,,,1.0\n2,,3.0,",
    "quoted line break": ',"week\none",two,three\nx,2,,\ny,,,1\nz,,3,',
    "triples under a header": "row,col,symbol\n1,1,2\n2,3,1\n3,2,3",
    "triples under a title": "Plan,,,\nrow,col,symbol,\n1,1,2,\n2,3,1,\n3,2,3,",
    "a spreadsheet's N/A": "2,,\n#N/A,,1\n,3,",
    "index sets": "n = 3; g = array2d(0..n-1, 5..7, [2,0,0,0,0,1,0,3,0]);",
    "explicit rows": XCSP.format("", ROWS, "x[0][0] x[1][2] x[2][1]"),
    "startIndex": XCSP.format('startIndex="1"', "x[][]", "x[1][1] x[2][3] x[3][2]"),
}
REFUSALS = {
    "int: n = 3;\narray[1..n] of var 1..n: x;\nsolve satisfy;": "model",
    "g = array2d(1..2, 1..3, [1,0,0,0,1]);": "6 values, but has 5",
    XCSP.format('as="y"', "x[][]", "x[0][]"): "'as'",
    "A plan;;\n;;\nA;;B\nB;;A": "--labels=rows",
    "None,red,\n,,blue\n,,": "--empty=None",
    "1,2,3\n2,,\n,,1\n,,": "--labels=none, or --labels=columns",
    ",Mo,Tu\nam,1,1\npm,,": "repeated in row am, at columns Mo and Tu",
    r"\begin{array}{cc} 1 & 2 \\": "never ends",
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form(name, saved):
    assert read_instance(saved(FORMS[name])).grid.tolist() == GRID


@pytest.mark.parametrize("text", REFUSALS, ids=list(REFUSALS.values()))
def test_a_refusal_names_the_real_cause(text, saved):
    with pytest.raises(InputError, match=REFUSALS[text]):
        read_instance(saved(text))


def test_random_tables_are_read_rightly_or_refused_with_a_flag_that_works(tmp_path):
    outcomes = [x.outcome for x in reading.trials(range(500), tmp_path, table_cases.WRITERS)]
    assert set(outcomes) == {"right", "refused, settled"}
    assert outcomes.count("right") > 485


@pytest.mark.slow
def test_mangled_forms_give_an_instance_or_our_own_error(saved):
    rng, refused = random.Random(1), 0
    for _ in range(600):
        text = rng.choice(list(FORMS.values()))
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice('[]{}&\\,;"\n9x') + text[at + rng.choice([0, 1, 7]) :]
        try:
            read_instance(saved(text))
        except InputError:
            refused += 1
    assert 100 < refused < 600


def test_a_solver_instantiation_is_a_solution(saved):
    text = "<instantiation><list>x[][]</list><values>2 1 3 3 2 1 1 3 2</values></instantiation>"
    solution = read_solution(saved(f"s SATISFIABLE\nv {text}\n"), read_instance(GRID))
    assert (solution.faults, solution.grid.all()) == ([], True)


def test_two_cases_of_a_letter_get_a_note(saved):
    assert "different symbols" in read_instance(saved("A . .\n. a .\n. . b")).notes[-1]


@pytest.mark.parametrize("extension", ["txt", "csv", "tsv", "xlsx"])
def test_every_output_reads_back_with_its_labels(extension, tmp_path):
    path = tmp_path / f"square.{extension}"
    for seed in range(40):
        case = table_cases.random_case(random.Random(seed))
        grid = np.array([[["", *case.symbols].index(x) for x in row] for row in case.cells])
        labels = Labels(tuple(case.rows), tuple(case.columns), case.corner)
        instance = Instance(grid, case.symbols, "." * (seed % 2), labels=labels)
        write_square(path, instance, grid, labelled=True)
        assert read_solution(path, instance).grid.tolist() == grid.tolist()
        sides = [["none", "columns"], ["rows", "both"]][bool(case.rows)][bool(case.columns)]
        back = read_instance(path, symbols=case.symbols, labels=sides)
        assert (back.fingerprint, back.labels.rows) == (instance.fingerprint, labels.rows)


def test_a_workbook_holds_no_formula_and_sets_added_cells_off(tmp_path):
    labels = (["=a", "b"], ["x", "y"])
    solve([["=1+1", None], [None, None]], symbols=["=1+1", "7"], labels=labels).save(
        tmp_path / "a.xlsx"
    )
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert list(sheet.values) == [(None, "x", "y"), ("=a", "=1+1", 7), ("b", 7, "=1+1")]
    assert "f" not in {cell.data_type for row in sheet for cell in row}
    assert sheet["B2"].fill != sheet["C3"].fill


def test_a_sheet_is_picked_by_name_or_number(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "two.xlsx"
    book.active.append(["Some notes"])
    sheet = book.create_sheet("Plan")
    for row in GRID:
        sheet.append([x or None for x in row])
    book.save(path)
    assert [read_instance(path, sheet=x).grid.tolist() for x in ("Plan", 2)] == [GRID] * 2
    assert "the only one that holds a grid" in read_instance(path).notes[0]
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="--sheet"):
        read_instance(path)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * (20 << 20))
    with pytest.raises(InputError, match="unpacks to more"):
        read_instance(tmp_path / "a.xlsx")


@pytest.mark.parametrize("dtype", ["Int64", "float64", "Float64", "object", "category", "string"])
def test_frames_of_any_dtype_come_back_with_their_labels(dtype):
    frame = pandas.DataFrame([[1, None], [None, 2]], ["am", "pm"], [2025, 2026], "Int64")
    result = solve(frame.astype(dtype))
    back = result.to_frame()
    assert (list(back.index), list(back.columns)) == (["am", "pm"], [2025, 2026])
    assert (back.isna().sum().sum(), back.loc["pm", 2026], result.completable) == (2, 2, False)
    assert "row am, column 2026" in result.verdict


def test_lists_with_none():
    assert solve([[1, None], [None, None]]).grid.tolist() == [[1, 2], [2, 1]]
    assert read_instance([["NA", None], [None, "b"]]).symbols == ("NA", "b")


def test_labels_come_back_only_when_asked_for(saved):
    path = saved("day,x,y\nMo,1,\nTu,,")
    assert str(solve(path)) == "1,2\n2,1\n"
    assert str(solve(path, keep_labels=True)) == "day,x,y\nMo,1,2\nTu,2,1\n"
    assert "--keep_labels" in read_instance(path).notes[0]
    assert pandas.read_csv(io.StringIO(str(solve(path, keep_labels=True)))).shape == (2, 3)


def test_keywords_show_in_the_signatures():
    assert {"time_limit", "labels", "progress"} < set(inspect.signature(solve).parameters)
    assert inspect.signature(read_instance).parameters["format"].default == "auto"
    assert solve([[0]], seed=np.int64(3)).report["seed"] == 3


def test_an_instance_checks_what_it_is_given():
    instance = Instance([[1, 0], [0, 0]], [0, 1], allowed=np.ones((2, 2, 2), int))
    assert (instance.symbols, instance.empty, instance.allowed.dtype) == (("0", "1"), "-1", bool)
    for change in ({"symbols": "aa"}, {"grid": [[1], [1, 2]]}, {"allowed": [1]}, {"empty": "1"}):
        with pytest.raises(InputError):
            dataclasses.replace(instance, **change)


@pytest.mark.parametrize("other", [None, float("nan"), pandas.NA, pandas.NaT, "", "."])
def test_missing_values_of_mixed_kinds_are_all_empty(other):
    frame = pandas.DataFrame(
        [["Ann", None], [None, other]], pandas.Index([pandas.NA, "b"], dtype=object)
    )
    assert solve(frame).to_frame().iloc[1, 1] == "Ann"
    assert solve([["Ann", None], [float("nan"), other]]).complete

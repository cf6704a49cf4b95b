"""The reader invents nothing, overwrites nothing, ignores no flag, and names the true cause."""

import itertools
import random
import re
import shlex

import openpyxl
import pytest

from experiments.reader.file_cases import saved as workbook_bytes
from mpma_jax import InputError, generate_instance, read_instance
from mpma_jax.formats.writing.squares import write_square
from mpma_jax.problem.generators import random_latin_square
from tests import support
from tests.formats.test_principles import cells_of
from tests.formats.test_sheets import refusal

CASES = support.ROOT / "tests" / "formats" / "cases"


def offers_in(message):
    """Returns each flag that a refusal suggests, as keywords."""
    words = (shlex.split(flag)[0] for flag in re.findall(r"--\w+=\S+", message))
    return [dict([word[2:].split("=", 1)]) for word in words]


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("name", "given", "rows"),
    [("levels_as_numbers.csv", 8, ("2", "4", "8")), ("track_between_rows.csv", 7, ("1", "2", "4"))],
)
def test_numbers_with_gaps_are_the_levels_of_a_long_table(name, given, rows):
    instance = read_instance(CASES / name)
    assert (instance.symbols, instance.given) == (("A", "B", "C"), given)
    assert instance.labels.rows == rows


@pytest.mark.parametrize(
    ("name", "keywords", "said"),
    [
        ("zero_among_names.csv", {}, "line 2, row r1, column c1: .*--symbols=0,N1,N2,N3 "),
        ("whole_doses.csv", {}, "--symbols=0,50,100,150 "),
        ("bracketed_choices.csv", {"choices": True}, "in brackets.*write them as a/b"),
        ("two_squares_in_one_book.csv", {}, "the column 'SQUARE' tells 2 squares apart"),
        ("boxes_swapped.txt", {"boxes": "3x2"}, "repeated in box 3.*--boxes=2x3"),
    ],
)
def test_a_refusal_names_the_true_cause(name, keywords, said):
    assert re.search(said, refusal(CASES / name, **keywords))


def test_a_long_table_gains_no_row_column_or_symbol(saved):
    questions = 0
    for seed in range(150):
        rng = random.Random(seed)
        order = rng.randint(3, 6)
        step = rng.choice([2, 5, 10])
        down = sorted(rng.sample(range(0, 12 * step, step), order))
        across = rng.choice([down, range(1, order + 1), [f"day{x}" for x in range(order)]])
        names = rng.choice(["ABCDEF", "123456"])
        square = random_latin_square(order, rng).tolist()
        cells = [[names[code - 1] for code in row] for row in square]
        for row, column in zip(rng.sample(range(order), 2), range(2), strict=True):
            cells[row][column] = ""
        lines = [
            (down[r], across[c], cells[r][c]) for r, c in itertools.product(range(order), repeat=2)
        ]
        if seed % 2:
            lines = [line for line in lines if line[2]]
        path = saved(as_csv([("row", "column", "treatment"), *lines]))
        try:
            instance = read_instance(path)
        except InputError as error:
            instance = read_instance(path, **offers_in(str(error))[0])
            questions += 1
        assert instance.grid.shape == (order, order) and len(instance.symbols) == order, seed
        assert sorted(map(sorted, cells_of(instance))) == sorted(map(sorted, cells)), seed
    assert questions <= 75  # A table that lists its empty cells too leaves no doubt.


@pytest.mark.parametrize(
    "names", ["0 N1 N2 N3 N4", "0 50 100 150 200", "0 0.5 1.5 2.5 3.5", "0 A B C D", "0 1 2 3 5"]
)
def test_a_zero_beside_blank_cells_is_never_overwritten(names, saved):
    for seed in range(30):
        rng = random.Random(seed)
        square = random_latin_square(5, rng).tolist()
        cells = [[names.split()[x - 1] * (rng.random() < 0.7) for x in row] for row in square]
        if {*itertools.chain(*cells)} != {"", *names.split()}:
            continue
        header = ["plot", *(f"c{number}" for number in range(5))]
        path = saved(as_csv([header, *([f"r{x}", *row] for x, row in enumerate(cells))]))
        try:
            instance = read_instance(path)
        except InputError as error:
            offer = next(each for each in offers_in(str(error)) if "symbols" in each)
            instance = read_instance(path, **offer)
        assert cells_of(instance) == cells, seed


def test_a_merged_button_far_from_the_grid_is_not_blamed(saved):
    book = openpyxl.Workbook()
    puzzle = generate_instance("qwh", 9, 0.4, 1).grid
    answer = random_latin_square(9, random.Random(1))
    for row, column in itertools.product(range(9), repeat=2):
        book.active.cell(row + 2, column + 2, int(puzzle[row, column]) or None)
        book.active.cell(row + 2, column + 12, int(answer[row, column]))
    book.active["V4"] = "Solve"
    book.active.merge_cells("V4:AA5")
    path = saved(workbook_bytes(book))
    message = refusal(path)
    assert "--cells=B2:J10" in message and "are merged" not in message
    assert (read_instance(path, cells="B2:J10").grid == puzzle).all()


def test_first_symbol_is_obeyed_among_hexadecimal_digits():
    instance = read_instance(CASES / "hex_without_zero.txt", boxes="4x4", first_symbol=0)
    assert "".join(instance.symbols) == "0123456789ABCDEF"


SOURCES = {
    "numbers": "1 . .\n. 2 .\n. . 3\n",
    "words": "Ann,,\n,Bo,\n,,Cy\n",
    "long table": "row,col,value\n1,1,A\n2,2,B\n3,3,C\n1,2,C\n",
    "one line": "1..4.41.2..3.32.\n",
    "JSON": "[[1, 0, 0], [0, 2, 0], [0, 0, 3]]",
    "MiniZinc": "N = 3;\nstart = [| 1, 0, 0 | 0, 2, 0 | 0, 0, 3 |];\n",
}


@pytest.mark.parametrize("source", [*SOURCES, "name", "array"])
@pytest.mark.parametrize(
    "keywords",
    [{"first_symbol": 0}, {"cells": "A1:B2"}, {"labels": "both"}, {"sheet": "Plan"}],
    ids=str,
)
def test_a_flag_is_obeyed_refused_or_noted(source, keywords, saved):
    others = {"name": "QC-4-50-1", "array": [[1, 0, 0], [0, 2, 0], [0, 0, 3]]}
    source = others.get(source) or saved(SOURCES[source])
    plain = read_instance(source)
    try:
        flagged = read_instance(source, **keywords)
    except InputError:
        return
    is_noted = any(f"--{next(iter(keywords))}" in note for note in flagged.notes)
    facts = [(each.grid.tolist(), each.symbols, each.labels) for each in (plain, flagged)]
    assert is_noted or facts[0] != facts[1]


def test_an_encoding_for_what_is_no_text_is_noted():
    assert "--encoding=latin-1 has no" in read_instance("QC-4-50-1", encoding="latin-1").notes[-1]


@pytest.mark.parametrize("name", ["sudoku_no_note.txt", "heavy_rules_no_note.txt"])
def test_an_ordinary_sudoku_gets_the_note_on_boxes(name):
    assert "--boxes=3x3" in read_instance(CASES / name).notes[-1]


def test_every_minimal_sudoku_gets_that_note():
    for seed in range(10):
        puzzle = generate_instance("puzzle", 9, seed=seed, boxes="3x3")
        assert "--boxes=3x3" in read_instance(puzzle.grid).notes[-1]


def test_a_file_that_takes_the_place_of_a_name_is_mentioned(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    instance = read_instance("QC-6-50-1")
    write_square("QC-6-50-1", instance, instance.grid)
    assert "the file QC-6-50-1 is read" in read_instance("QC-6-50-1").notes[-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [(",Mon,Tue,Wed\n", "1 row and 2 columns is not"), ("1,,3\n", "the only symbol is 1;")],
)
def test_a_single_row_is_refused_in_the_singular_and_no_flag_is_offered_twice(
    tmp_path, text, cause
):
    (tmp_path / "row.csv").write_text(text)
    with pytest.raises(InputError, match=cause) as caught:
        read_instance(tmp_path / "row.csv")
    offers = offers_in(str(caught.value))
    assert offers and all(offers.count(offer) == 1 for offer in offers)

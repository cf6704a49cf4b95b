"""Files with several grids, and the notations of puzzle makers and of the field's archives."""

import json
import random

import pytest

from experiments.reader import file_cases
from mpma_jax import InputError, read_instance
from mpma_jax.formats.reading import read_solutions
from tests import support


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("kind", file_cases.SEVERAL)
def test_each_kind_gives_its_grids(kind, count, saved):
    for seed in range(4):
        grids = file_cases.random_grids(random.Random(seed), count)
        found = support.read_all(saved(file_cases.SEVERAL[kind](grids)))
        if "repeat" in kind:
            assert "symbol 1 is repeated" in str(found.pop())
        assert [each.grid.tolist() for each in found] == [grid.tolist() for grid in grids]


def test_several_solutions_may_be_in_any_encoding(saved):
    squares = [[[1, 2], [2, 1]], [[2, 1], [1, 2]]]
    for text in (json.dumps(squares), "1 2\n2 1\n\n2 1\n1 2\n"):
        found = read_solutions(saved(text.encode("utf-16")), read_instance([[0, 0], [0, 0]]))
        assert [each.grid.tolist() for each in found] == squares


PUZZLE, FULL = "1...2......3...4", "1342213442133421"


@pytest.mark.parametrize("header", ["Puzzle\n", "Puzzle,Solution,\n", "Puzzle,Solution\n"])
def test_a_header_and_one_puzzle(header, saved):
    line = f"{PUZZLE},{FULL}" if "Solution" in header else PUZZLE
    assert read_instance(saved(header + line + header[-2:].strip("en"))).given == 4
    with pytest.raises(InputError, match="line 2: symbol 1 is repeated"):
        read_instance(saved(header + line.replace("1.", "11", 1)))


def test_remarks_get_one_note_and_a_damaged_puzzle_is_no_remark(saved):
    text = f"{PUZZLE}\nTime: 0.123456789\n{PUZZLE}\nbad {PUZZLE[1:]}..\n{PUZZLE}\n"
    first, second, damaged, _ = support.read_all(saved(text), boxes="1x4")
    assert first.notes == second.notes == ("skipped the lines of remarks",)
    assert "line 4" in str(damaged)


@pytest.mark.parametrize("line", [",", "```", "---"])
def test_a_line_without_cells_is_no_puzzle(line, saved):
    read = support.read_all(saved(f"{PUZZLE}\n{line}\n{PUZZLE}\n{line}\n"), boxes="1x4")
    assert [each.given for each in read] == [4, 4]


def test_long_numbers_are_still_symbols(saved):
    path = saved("4000123456789017,Bo\nBo,4000123456789017\n")
    with pytest.raises(InputError, match="--symbols=4000123456789017,Bo"):
        read_instance(path)
    assert read_instance(path, symbols="4000123456789017,Bo").given == 4


@pytest.mark.parametrize("order", [3, 10, 12])
@pytest.mark.parametrize("count", [1, 3, 2000])
def test_mckays_full_squares_count_from_0(order, count, saved):
    digits = "0123456789AB"[:order]
    line = " ".join(digits[shift:] + digits[:shift] for shift in range(order))
    found = support.read_all(saved(f"{line}\n" * count))
    assert (len(found), found[-1].symbols, found[-1].given) == (count, tuple(digits), order**2)


def test_wanless_rectangles_and_their_faults(saved):
    text = "4 2 4 tiny\n`bc`\n````\n\nab`\nba``\n\nabcd\n"
    good, short_row, one_row, missing = support.read_all(saved(text))
    assert (good.grid.tolist(), good.symbols) == ([[0, 2, 3, 0], [0] * 4], tuple("abcd"))
    assert "square 2: line 5: 'ab`' is not a row of 4 cells" in str(short_row)
    assert "says 2 rows, but there are 1" in str(one_row)
    assert "promises 4; is the file cut short?" in str(missing)
    assert read_instance(saved("3 3\n`bc\nbc`\nc`b\n")).given == 6


@pytest.mark.parametrize("keywords", [{}, {"symbols": 3}], ids=list)
@pytest.mark.parametrize("are_legal", [(True, False), (False, True), (False, True, False)], ids=str)
def test_a_grid_with_a_repeat_costs_only_itself(are_legal, keywords, saved):
    blocks = ["1 0 0\n0 0 0\n2 1 3\n" if x else "1 1 2\n3 0 0\n2 0 0\n" for x in are_legal]
    found = support.read_all(saved("\n".join(blocks)), **keywords)
    assert tuple("is repeated" not in str(each) for each in found) == are_legal


def test_the_rows_of_titled_sudokus_are_not_taken_for_puzzles_of_order_3(saved):
    grids = file_cases.random_grids(random.Random(0), 2, orders=(9,))
    text = "".join(f"Grid {n}\n{file_cases.typed(x, gap='')}\n" for n, x in enumerate(grids))
    assert [each.given for each in support.read_all(saved(text), order=9)] == [41, 41]

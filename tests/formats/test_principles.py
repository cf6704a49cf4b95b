"""The reader's three rules: position means nothing, no row is dropped, and a table is one grid."""

import csv
import io
import itertools
import random

import openpyxl
import pytest
from openpyxl.styles import Border, PatternFill, Side

from experiments.reader.file_cases import saved as workbook_bytes
from mpma_jax import InputError, read_instance
from mpma_jax.problem.generators import random_latin_square
from tests import support
from tests.formats.test_sheets import refusal

FOUR = [["1", "", "", "4"], ["", "4", "1", ""], ["2", "", "", "3"], ["", "3", "2", ""]]
SYMBOLS = ("1 2 3 4 5 6 7 8 9", "A B C D E F G H I", "Ann Bo Cy Dee Eve Fay Gus Hal Ida")
TITLES = ("Puzzle", "Plan for the week", "Level: hard")
NOTES = ("Enjoy", "Ask Kim before you change this", "last year's")


def random_table(rng):
    """A grid that shows its own size, and the same with whatever labels it has."""
    order = rng.randint(4, 9)
    names = rng.choice(SYMBOLS).split()
    share = rng.uniform(0.5, 0.9)
    square = random_latin_square(order, rng).tolist()
    cells = [[names[code - 1] if rng.random() < share else "" for code in row] for row in square]
    givens = [cell for row in cells for cell in row if cell]
    if len(set(givens)) < order or len(givens) < 2 * order:
        return random_table(rng)
    table = cells
    if rng.random() < 0.4:
        header = ["", *(f"day {number}" for number in range(order))]
        table = [header, *([f"r{number}", *row] for number, row in enumerate(cells))]
    return cells, table


def placed(table, top, left):
    rows = enumerate(table, top)
    return {(r, c): cell for r, row in rows for c, cell in enumerate(row, left)}


def as_csv(fields):
    height, width = (1 + max(places) for places in zip(*fields, strict=True))
    text = io.StringIO()
    csv.writer(text).writerows([fields.get((r, c)) for c in range(width)] for r in range(height))
    return text.getvalue()


def as_workbook(fields, bordered=(), filled=()):
    book = openpyxl.Workbook()
    for (row, column), text in fields.items():
        if text:
            book.active.cell(row + 1, column + 1, int(text) if text.isdigit() else text)
    for row, column in bordered:
        book.active.cell(row + 1, column + 1).border = Border(*[Side("thin")] * 4)
    for row, column in filled:
        book.active.cell(row + 1, column + 1).fill = PatternFill("solid", fgColor="FFCC00")
    return workbook_bytes(book)


def cells_of(instance):
    return [[["", *instance.symbols][code] for code in row] for row in instance.grid.tolist()]


def moved(table, rng):
    return rng.randint(0, 5), rng.randint(0, 5), {}


def under_a_title(table, rng):
    top, left = rng.randint(1, 4), rng.randint(0, 3)
    return top, left, {(rng.randrange(top), rng.randrange(left + len(table))): rng.choice(TITLES)}


def beside_a_note(table, rng):
    top, left, size = rng.randint(0, 3), rng.randint(0, 3), len(table)
    places = [
        (top + rng.randrange(size), left + size + rng.randint(0, 2)),
        (top + size + rng.randint(0, 2), left + rng.randrange(size)),
        *([(top + rng.randrange(size), rng.randrange(left))] if left else []),
    ]
    return top, left, {rng.choice(places): rng.choice(NOTES)}


def with_both(table, rng):
    top, left, note = beside_a_note(table, rng)
    note = {(row + 2, column): text for (row, column), text in note.items()}
    return top + 2, left, note | {(rng.randrange(2), left): rng.choice(TITLES)}


@pytest.mark.parametrize("form", ["csv", "workbook", "bordered"])
@pytest.mark.parametrize("change", [moved, under_a_title, beside_a_note, with_both])
def test_what_is_read_stays_the_same_or_becomes_a_question(change, form, saved):
    count, questions = 100 if form == "csv" else 25, 0
    for seed in range(count):
        rng = random.Random(seed)
        cells, table = random_table(rng)
        top, left, text = change(table, rng)
        fields = placed(table, top, left)
        borders = fields if form == "bordered" else ()
        data = as_csv(fields | text) if form == "csv" else as_workbook(fields | text, borders)
        try:
            assert cells_of(read_instance(saved(data))) == cells, seed
        except InputError as error:
            assert "; pass --" in str(error), seed
            questions += 1
    assert questions <= 0.15 * count


def test_an_outline_keeps_blank_lines_that_nothing_else_shows(saved):
    sparse = [["", "", ""], ["", "1", ""], ["", "", "2"]]
    fields = placed(sparse, 3, 2)
    assert cells_of(read_instance(saved(as_workbook(fields, bordered=fields)))) == sparse
    assert cells_of(read_instance(saved(as_workbook(fields, filled=fields)))) == sparse


@pytest.mark.parametrize("header", [["Mon", "Tue", "Wed", "Thu"], ["1", "2", "3", "4"]])
def test_labels_just_outside_an_outline_are_kept(header, saved):
    cells = placed([[["", *SYMBOLS[2].split()][int(x or 0)] for x in row] for row in FOUR], 2, 2)
    labels = placed([header], 1, 2) | placed([[f"r{n}"] for n in range(4)], 2, 1)
    for style in ("bordered", "filled"):
        instance = read_instance(saved(as_workbook(cells | labels, **{style: cells})))
        assert (instance.labels.columns, instance.labels.rows[0]) == (tuple(header), "r0")


def test_neither_a_background_nor_a_titles_box_is_part_of_the_outline(saved):
    fields = placed(FOUR, 2, 2)
    mat = itertools.product(range(1, 7), repeat=2)
    assert cells_of(read_instance(saved(as_workbook(fields, filled=mat)))) == FOUR
    title = {(1, 1): "Puzzle", (1, 2): ""}
    assert cells_of(read_instance(saved(as_workbook(fields | title, fields | title)))) == FOUR


def test_of_two_outlined_grids_the_user_picks_one(saved):
    fields = placed(FOUR, 1, 1) | placed(FOUR[::-1], 1, 7)
    message = refusal(saved(as_workbook(fields, bordered=fields)))
    assert message.index("--cells=B2:E5") < message.index("--cells=H2:K5")


def test_an_outlined_grid_with_a_repeat_is_refused_for_that(saved):
    fields = placed([["1", "1", "", ""], *FOUR[1:]], 1, 1)
    sums = {(row, 5): "1234" for row in range(1, 5)}
    assert "is repeated" in refusal(saved(as_workbook(fields | sums, bordered=fields)))


@pytest.mark.parametrize(
    ("text", "order", "given"),
    [
        ("0,0,0,0,0\n0,1,0,0,4\n0,0,4,1,0\n0,2,0,0,3\n0,0,3,2,0\n", 5, 8),
        (",,\n,1,\n,,\n", 3, 1),
        (",,,\n2,,4,\n,3,,1\n1,,,2\n", 4, 6),
        ("Two of them, typed box by box\n10 04\n04 10\n\n20 03\n03 20\n", 4, 8),
        ("\n".join("1004041020030320"), 4, 8),
        (",".join("1004041020030320"), 4, 8),
        ("2 2\n1 0 0 4\n0 4 1 0\n2 0 0 3\n0 3 2 0\n", 4, 8),
        ("1xx4\nx41x\n2xx3\nx3xx\n", 4, 7),
        (";oats;\noats;maize;\n;rye;\n", 3, 4),
        ("sep=~\n1~~\n~2~\n~~3\n", 3, 3),
        ("sep=|\nAnn||\n|Bo|\n||Cy\n", 3, 3),
        ("0.5,1,1.5,2\n1,,,\n,,,\n,,,0.5\n", 4, 6),
        ("cow,week,diet,milk\n" + "".join(f"{r},{c},{'abc'[(r + c) % 3]},{r}{c}.5\n"
            for r, c in itertools.product((1, 2, 3), repeat=2)), 3, 9),
    ],
)  # fmt: skip
def test_these_are_read_at_once(text, order, given, saved):
    instance = read_instance(saved(text))
    assert (instance.grid.shape, instance.given) == ((order, order), given)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("pupil,first,second\nAnn,Cy,\nBo,,\nCy,,Ann\nDee,,\nEve,Bo,\n", "--symbols=5"),
        ("author,r1,r2\nAnn,,\nBo,,\nCy,,\nDee,,\nEve,,\nFay,,\n", "--symbols"),
        ("Ann,Bo,,\nBo,,,\n,,,\nAnn,,Cy,\n", "Ann is repeated"),
        ("3\n1 2 0\n2 0 1\n0 2 2\n", "is repeated.*--format=triples"),
        ("1,,,4\n,4,1\n2,,,3\n,3,2\n", "--cells=A1:D4"),
        ("a,+,+\n+,b,+\n+,d,c\n", "--empty=\\+"),
        ("plot,c1,c2,c3\nr1,0,,\nr2,,0,\nr3,,,2.5\n", "--symbols=0,2.5,new1.*--empty=0"),
        (
            ",Mo,Tu,We,Room\n1,,,1,R 1\n2,,2,,R 2\n3,3,,,R 3\n,,,,\n1,a b,,,\n2,c d,,,\n3,e f,,,\n",
            "A1:D4",
        ),
        ("356,,\n,245,\n,,132\n", "--symbols=132,245,356"),
    ],
)
def test_these_are_questions_and_never_cut_to_fit(text, said, saved):
    with pytest.raises(InputError, match=said):
        support.read_all(saved(text))


def test_a_ruled_table_may_be_one_of_several(saved):
    rule = "-" * 17 + "\n"
    grid = rule + "".join(f"| {' | '.join(x or ' ' for x in row)} |\n{rule}" for row in FOUR)
    assert list(map(cells_of, support.read_all(saved(f"Next puzzle:\n{grid}" * 2)))) == [FOUR] * 2


def test_commas_in_symbols_and_in_lists_of_choices(saved):
    doses = read_instance(saved("0,5;;\n;1,5;\n;;\n"), symbols='"0,5","1,5","2,5"')
    assert (doses.symbols, doses.given) == (("0,5", "1,5", "2,5"), 2)
    rota = read_instance(
        [["Ann", "Bo, Cy", None], [None, None, "Ann, Bo"], [None] * 3], choices=True
    )
    assert (rota.given, rota.allowed[0, 1].tolist()) == (1, [False, True, True])
    assert read_instance([["Lee, Pia", "Oke, Ann"], [None, None]], choices=True).given == 2


def test_a_name_with_a_question_mark_gets_a_note():
    notes = read_instance([["Bo", None, None], [None, "Bo?", None], [None, None, "Cy"]]).notes
    assert notes == ("'Bo?' and 'Bo' are taken as different symbols",)


@pytest.mark.parametrize("symbols", SYMBOLS[:2])
@pytest.mark.parametrize("is_bordered", [True, False])
@pytest.mark.parametrize("box_corner", [(1, 14), (14, 1)])
def test_a_box_of_text_is_not_read_beside_a_far_fuller_grid(
    symbols, is_bordered, box_corner, saved
):
    names, places = symbols.split(), list(itertools.product(range(9), range(9)))
    puzzle = {(r, c): names[(r + c) % 9] for r, c in places if (r + 2 * c) % 4 == 0}
    second = {
        (r + 12 * (box_corner[0] == 1), c + 12 * (box_corner[0] > 1)): x
        for (r, c), x in puzzle.items()
    }
    box = [(box_corner[0] + r, box_corner[1] + c) for r in range(4) for c in range(4)]
    text = dict(zip(box[::4], ["How to use", "Type the clues.", "Press F9.", "Look."], strict=True))
    bordered = [*places, *second] if is_bordered else []
    path = saved(as_workbook(puzzle | second | text, bordered, box))
    with pytest.raises(InputError, match="--cells="):
        read_instance(path)
    assert read_instance(path, cells="A1:I9").given == len(puzzle)

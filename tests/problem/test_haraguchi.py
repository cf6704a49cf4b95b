"""The paper's instances, by their recipe and by name."""

import hashlib

import numpy as np
import pytest

from mpma_jax import InputError, generate_instance, read_instance, solve, solve_all
from mpma_jax.comparing.published import CLASSES, read_published
from mpma_jax.problem.haraguchi import haraguchi_grid
from tests import support


def digest(name):
    return hashlib.sha256(read_instance(name).grid.astype(np.uint8).tobytes()).hexdigest()[:8]


def by_the_plain_recipe(order, given, number):
    source = np.random.RandomState(number)

    def shuffle(entries):
        for k in range(len(entries)):
            other = k + (int(source.randint(0, 2**32, dtype=np.uint32)) >> 1) % (len(entries) - k)
            entries[k], entries[other] = entries[other], entries[k]
        return entries

    grid = np.zeros((order, order), int)
    cells = list(np.ndindex(grid.shape))
    symbols = list(range(1, order + 1))
    for _ in range(given):
        for row, column in shuffle(cells):
            fitting = [x for x in shuffle(symbols) if x not in (*grid[row], *grid[:, column])]
            if fitting and not grid[row, column]:
                grid[row, column] = fitting[0]
                break
    return grid


@pytest.mark.parametrize("number", [0, 1, 2**32 - 1])
@pytest.mark.parametrize(("order", "given"), [(1, 1), (2, 2), (7, 36), (12, 110)])
def test_the_grid_is_that_of_the_plain_recipe(order, given, number):
    assert (haraguchi_grid(order, given, number) == by_the_plain_recipe(order, given, number)).all()


@pytest.mark.parametrize("name", CLASSES)
def test_each_class_has_the_published_digests(name):
    for instance in (f"{name}-1", f"{name}-100"):
        assert digest(instance) == read_published()[instance].digest


@pytest.mark.slow
@pytest.mark.parametrize("name", CLASSES)
def test_all_1800_have_the_published_digests(name):
    names = [f"{name}-{number}" for number in range(1, 101)]
    assert [digest(each) for each in names] == [read_published()[each].digest for each in names]


@pytest.mark.parametrize(("order", "percent"), [(1, 0), (3, 10), (5, 50), (9, 65), (20, 70)])
def test_a_name_and_the_generator_agree(order, percent):
    named = read_instance(f"QC-{order}-{percent}-7")
    generated = generate_instance("haraguchi", order, percent / 100, 7)
    assert (named.source, named.fingerprint) == (generated.source, generated.fingerprint)
    assert named.symbols == generated.symbols


def test_a_class_and_a_range_are_batches():
    names = [result.instance.source for result in solve_all(["QC-4-25", "QC-5-20-9..10"])]
    assert names == [*(f"QC-4-25-{x}" for x in range(1, 101)), "QC-5-20-9", "QC-5-20-10"]
    with pytest.raises(InputError, match="QC-4-25: holds 100 instances"):
        solve("QC-4-25")


@pytest.mark.filterwarnings("ignore:the folder QC-9-50 is read")
def test_a_file_or_folder_of_that_name_comes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "QC-9-50-1").write_text("1 0\n0 2\n")
    (tmp_path / "QC-9-50").mkdir()
    (tmp_path / "QC-9-50" / "own.txt").write_text("1 0\n0 0\n")
    assert [x.instance.cells for x in solve_all(["QC-9-50-1", "QC-9-50"])] == [4, 4]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("QC-101-50-1", "from 1 to 100"),
        ("QC-0-50", "from 1 to 100"),
        ("QC-9-101-1", "at most 100%"),
        ("QC-9-50-4294967296", "at most 4294967295"),
        ("QC-9-50-3..2", "smaller number"),
        ("QC-9-50-1..4000000000", "at most 1,000,000"),
        ("QC-20-99-1", "after 361 of its 396 givens, so at most 90%"),
        ("data/QC-50-70-1.txt", "pass the name QC-50-70-1$"),
        ("instances/qc-50-70/", "pass the name QC-50-70$"),
        ("QC-500-70-1.txt", "(No such file or directory|File not found)$"),
    ],
)
def test_a_name_that_cannot_be_built_is_refused(name, cause):
    with pytest.raises(InputError, match=f"^{name}: .*{cause}"):
        read_instance(name)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [({"order": 101}, "limit"), ({"seed": 2**32}, "seeds end"), ({"boxes": "3x3"}, "no regions")],
)
def test_the_generator_refuses_what_the_recipe_lacks(keywords, cause):
    with pytest.raises(InputError, match=cause):
        generate_instance(**{"kind": "haraguchi", "order": 9, "ratio": 0.5} | keywords)


@pytest.mark.slow
def test_the_three_commands_take_names(tmp_path):
    flags = "--kind=haraguchi", "--order=8", "--ratio=0.5", "--seed=3", "--count=2"
    assert support.run("generate", *flags, f"--output={tmp_path}/").returncode == 0
    written = read_instance(tmp_path / "QC-8-50-4.txt")
    assert written.fingerprint == read_instance("QC-8-50-4").fingerprint
    squares = tmp_path / "squares"
    assert support.run("main", "--instance=QC-8-50-3..4", f"--output={squares}/").returncode == 0
    solution = f"--solution={squares / 'QC-8-50-4.txt'}"
    assert support.run("verify", "--instance=QC-8-50-4", solution).returncode == 0
    assert support.run("verify", "--instance=QC-8-50-3", solution).returncode == 1

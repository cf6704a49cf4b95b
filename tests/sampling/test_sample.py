"""`--sample` and `sample`: the three ways, seeds, outputs and limits."""

import functools
import json
import signal

import numpy as np
import pytest

from mpma_jax import InputError, generate_instance, read_instance, sample, solve, solve_all
from mpma_jax.run import sampler
from mpma_jax.sampling import mixing
from tests import support

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FOUR = read_instance(["12..", "....", "....", "...."])
SEVEN = np.zeros((7, 7), int)


def test_exact_draws_are_uniform_and_so_are_the_first_under_each_seed():
    def firsts(count):
        return (solve(FOUR, sample=1, seed=seed).grid for seed in range(count))

    assert support.is_uniform(FOUR, functools.partial(sample, FOUR))
    assert support.is_uniform(FOUR, firsts, each=8)
    result = solve(FOUR, sample=3)
    assert (result.report["sampling"], result.report["completions"]) == ("exact", 3)
    assert result.verdict == "complete, 16 of 16; 3 draws, exactly uniform"
    assert solve(FOUR).report["sampling"] is None


@pytest.mark.slow
def test_the_chains_first_draws_under_each_seed_are_uniform(monkeypatch):
    monkeypatch.setattr(sampler, "_MOST_LISTED", 1)
    monkeypatch.setattr(mixing, "_CELLS_COMPARED", 300)
    grid = read_instance(["1234", "2...", "....", "...."])
    assert support.is_uniform(
        grid, lambda count: (next(sample(grid, 1, seed=x, devices=1)) for x in range(count)), 8
    )


@pytest.mark.slow
def test_equal_seeds_give_equal_draws_on_any_number_of_cores():
    one, three, other = (
        np.array(list(sample(SEVEN, count, seed=seed, devices=devices)))
        for count, seed, devices in ((70, 5, 1), (80, 5, 3), (70, 6, 1))
    )
    np.testing.assert_array_equal(one, three[:70])
    assert len({each.tobytes() for each in (*one, *other)}) == 140
    result = solve(SEVEN, sample=2, seed=5, devices=1)
    assert (result.report["sampling"], result.grid.tolist()) == ("chain", one[0].tolist())


def test_where_the_chain_does_not_mix_it_says_so(monkeypatch):
    monkeypatch.setattr(mixing, "_MOST_STEPS", 10)
    with pytest.warns(RuntimeWarning, match="NOT uniform"):
        result = solve(SEVEN, sample=6, devices=1)
    assert (result.report["sampling"], result.report["completions"]) == ("unfair", 6)
    assert "NOT uniform" in result.verdict


@pytest.mark.slow
def test_a_large_tight_square_is_unfair():
    with pytest.warns(RuntimeWarning, match="NOT uniform"):
        draws = list(sample(generate_instance("qwh", 40, 0.6, 1), 5, devices=1))
    assert len({each.tobytes() for each in draws}) == 5


def test_no_completion_gives_no_draw_and_a_full_grid_gives_itself():
    assert list(sample([[1, 0], [0, 2]], 3)) == []
    result = solve([[1, 0], [0, 2]], sample=3)
    assert (result.verdict, result.report["completions"]) == (solve([[1, 0], [0, 2]]).verdict, 0)
    assert [each.tolist() for each in sample([["a"]], 2, highs=False)] == [[["a"]]] * 2


def test_a_run_that_ends_before_its_first_draw_says_so():
    with pytest.warns(RuntimeWarning, match="before its first draw"):
        result = solve(np.zeros((16, 16), int), sample=1, time_limit=0.05, devices=1)
    assert (result.stop_reason, result.report["completions"]) == ("time_limit", 0)


@pytest.mark.parametrize("flags", [{"sample": 0}, {"sample": 1.5}, {"sample": 2, "solutions": 2}])
def test_a_bad_count_is_refused(flags):
    with pytest.raises(InputError, match="--sample"):
        solve(FOUR, **flags)


def test_a_batch_gives_each_instance_its_own_draws(tmp_path):
    results = list(solve_all([FOUR, [[0, 0], [0, 0]]], sample=9, seed=2, output=f"{tmp_path}/"))
    assert results[0].grid.tolist() == solve(FOUR, sample=9, seed=2).grid.tolist()
    assert [len(support.read_all(path)) for path in sorted(tmp_path.iterdir())] == [9, 9]


def test_the_command_keeps_labels_and_verify_lets_draws_repeat(tmp_path):
    (path := tmp_path / "plan.csv").write_text("plot,c1,c2\nr1,a,b\nr2,,\n")
    output, report = tmp_path / "draws.csv", tmp_path / "run.json"
    support.run(
        "main", path, "--sample=3", "--keep_labels", f"--output={output}", f"--report={report}"
    )
    assert output.read_text().count("r1,a,b") == 3
    check = functools.partial(support.run, "verify", f"--instance={path}", f"--solution={output}")
    assert [check(x).returncode for x in (f"--report={report}", "--repeats", "--norepeats")] == [
        0,
        0,
        1,
    ]
    report.write_text(report.read_text().replace('"sampling": "exact"', '"sampling": "chain"'))
    assert "verdict" in check(f"--report={report}").stdout


@pytest.mark.parametrize(
    ("grid", "cause"), [("16\n", "before its first draw"), ("1 0\n0 2\n", "no completion to draw")]
)
def test_without_a_draw_there_is_no_square_and_the_status_says_so(grid, cause, tmp_path):
    (path := tmp_path / "grid.txt").write_text(grid)
    flags = path, "--sample=5", "--time_limit=0.3", "--devices=1"
    for output in ([], [f"--output={tmp_path / 'draws.txt'}"]):
        done = support.run("main", *flags, *output)
        assert (done.returncode, done.stdout) == (3, "")
        assert cause in done.stderr
    assert list(tmp_path.iterdir()) == [path]


def test_in_a_batch_a_comment_stands_for_the_missing_draw(tmp_path):
    with pytest.warns(RuntimeWarning, match="grid 1: there is no completion"):
        list(solve_all([[[1, 0], [0, 2]], [[1, 0], [0, 0]]], sample=1, output=tmp_path / "o.txt"))
    lines = (tmp_path / "o.txt").read_text().splitlines()
    assert lines == ["# grid 1: there is no completion to draw", "", "1 2", "2 1"]


def test_a_kill_leaves_a_file_of_the_first_draws(tmp_path):
    (path := tmp_path / "empty.txt").write_text("4\n")
    output = tmp_path / "draws.npy"
    process = support.start(path, f"--sample={10**9}", f"--output={output}")
    support.wait_until(output.exists, process)
    process.kill()
    process.communicate()
    kept = np.load(output)[:20]
    np.testing.assert_array_equal(kept, list(sample(path, len(kept))))


@support.needs_posix
def test_ctrl_c_keeps_the_draws_so_far(tmp_path):
    (path := tmp_path / "empty.txt").write_text("4\n")
    process = support.start(path, f"--sample={10**9}", f"--report={tmp_path / 'run.json'}")
    first = process.stdout.readline()
    process.send_signal(signal.SIGINT)
    printed = first + process.stdout.read()
    assert process.wait(30) == 130
    assert (
        json.loads((tmp_path / "run.json").read_text())["completions"] == printed.count("\n\n") + 1
    )

"""The paper's table, and the records that we claim on its instances."""

import concurrent.futures
import functools
import importlib.util
import subprocess
import sys

import numpy as np
import pytest

import experiments
from experiments import long_runs
from experiments.paper import records
from experiments.paper.__main__ import _print
from experiments.paper.protocol import Score, class_of
from mpma_jax import InputError, read_instance, solve
from mpma_jax.comparing.comparison import Comparison
from mpma_jax.comparing.output import FILES
from mpma_jax.comparing.published import CLASS_MEANS, CLASSES, read_published
from mpma_jax.formats.reading import read_solution
from tests import support
from tests.comparing.test_runner import run_of
from tests.test_experiments import experiment


def paper(*flags):
    command = [sys.executable, "-m", "experiments.paper", *flags]
    done = subprocess.run(command, capture_output=True, text=True, cwd=support.ROOT, timeout=200)
    assert "Traceback" not in done.stderr, done.stderr
    return done


@pytest.mark.parametrize("name", CLASSES)
def test_published_scores_are_no_worse_than_the_published_means(name):
    scores = [each.score for key, each in read_published().items() if class_of(key) == name]
    assert len(scores) == 100
    assert -1e-9 < np.mean(scores) - max(CLASS_MEANS[name]) < 0.2


RECORDS = support.ROOT / "experiments" / "records"
REACHED_BY_A_LONG_RUN = "QC-50-70-28"


def claimed_records():
    return [row for row in records.read_table(RECORDS).values() if row.ours > row.published]


def test_the_table_of_records_is_whole_and_each_record_has_its_square():
    rows = records.read_table(RECORDS)
    assert {name: row.published for name, row in rows.items()} == {
        name: each.score for name, each in read_published().items()
    }
    assert all(row.ours <= row.upper_bound for row in rows.values())
    squares = {path.stem for path in RECORDS.glob("*.npy")}
    assert squares == {row.instance for row in claimed_records()} | {REACHED_BY_A_LONG_RUN}
    assert sum(path.stat().st_size for path in RECORDS.iterdir()) < 2_000_000


@pytest.mark.parametrize("step", [40, *support.slow(1)])
def test_each_record_extends_its_instance_and_has_its_score(step):
    assert len(claimed_records()) > 100
    for row in [records.read_table(RECORDS)[REACHED_BY_A_LONG_RUN], *claimed_records()[::step]]:
        solution = read_solution(RECORDS / f"{row.instance}.npy", read_instance(row.instance))
        assert (solution.faults, np.count_nonzero(solution.grid)) == ([], row.ours), row


def test_verify_reads_a_record():
    row = claimed_records()[0]
    flags = f"--instance={row.instance}", f"--solution={RECORDS / row.instance}.npy"
    assert support.run("verify", *flags).stdout.startswith(f"legal: {row.ours} of ")


def test_the_table_counts_each_outcome(capsys):
    def run(name, gain, gap):
        filled = read_published()[name].score + gain
        return run_of(name, "fast", filled, upper_bound=filled + gap, wall_seconds=2.0)

    runs = [run("QC-50-70-1", 2, 0), run("QC-50-70-2", -1, 3), run("QC-70-30-1", 0, 0)]
    comparison = Comparison(runs, read_published())
    _print(comparison, "fast")
    lines = capsys.readouterr().out.splitlines()
    assert lines[2].startswith("| QC-50-70 | 2 | 2484.00 | 2483.50 | 2484.38 | 2466.95 | 2478.94 |")
    assert lines[2].endswith("| 1 | 0 | 1 | 1 | 4 |")
    assert lines[4].endswith("| 1 | 1 | 1 | 2 | 6 |")
    assert lines[-1] == "Below: QC-50-70-2 by 1."


@pytest.mark.slow
def test_parts_are_gathered_and_nothing_is_run_twice(tmp_path):
    flags = "--instances=QC-50-40-1..3,QC-50-40-2", f"--results={tmp_path / 'runs'}"
    assert "| QC-50-40 | 1 |" in paper(*flags, "--part=2/2").stdout
    (first,) = (tmp_path / "runs").iterdir()
    written = first.stat().st_mtime_ns
    assert "| QC-50-40 | 3 | 2500.00 |" in paper(*flags, f"--records={tmp_path}").stdout
    assert (len(list((tmp_path / "runs").iterdir())), first.stat().st_mtime_ns) == (3, written)
    assert [row.ours for row in records.read_table(tmp_path).values()] == [2500] * 3


@pytest.mark.slow
def test_several_seeds_give_the_runners_tables_and_figures(tmp_path):
    flags = "--instances=QC-50-40-1..2", "--seeds=2", "--seed=3", f"--output={tmp_path / 'out'}"
    assert (
        "| QC-50-40 | fast | 2500.00 | 2500.00 | 0.00 | 4/4 |"
        in paper(*flags, f"--results={tmp_path}").stdout
    )
    assert {path.name[-10:] for path in tmp_path.glob("*.json")} == {"seed3.json", "seed4.json"}
    assert {path.name for path in (tmp_path / "out").iterdir()} == set(FILES)
    assert "MMCOL" in (tmp_path / "out" / "summary.tex").read_text()


def limits_in_turn(row):
    """Returns the first long runs of an instance on which none of them gains anything."""
    made = []
    while len(made) < 9 and (limits := long_runs.next_limits(row, made)):
        made.append(records.LongRun(row.instance, 0, *limits.values(), 1, row.ours, 0, 0))
    return [(run.time_limit, run.target) for run in made]


@pytest.mark.parametrize(
    ("ours", "bound", "expected"),
    [
        (100, 100, []),
        (101, 104, []),
        (101, 103, [(90, 103)] * 5),
        (100, 101, [*[(90, 101)] * 5, (30, 101)]),
        (100, 103, [(30, 101)]),
        (99, 103, [(30, 101), *[(120, 100)] * 8]),
    ],
)
def test_the_long_runs_follow_from_an_instances_row(ours, bound, expected):
    assert limits_in_turn(records.Row("QC-50-70-1", 100, ours, bound)) == expected


def test_each_listed_long_run_has_its_own_seed_and_is_in_the_table():
    table, runs = records.read_table(RECORDS), records.read_long_runs(RECORDS)
    assert len({run[:2] for run in runs}) == len(runs) > 0
    assert all(run.filled <= table[run.instance].ours for run in runs)


@pytest.mark.slow
def test_long_runs_fill_a_folder_and_resume_without_their_results(tmp_path):
    folder = tmp_path / "records"
    folder.mkdir()
    (folder / "table.csv").write_text(
        "instance,published,ours,upper_bound\nQC-50-40-1,2500,2499,2500"
    )
    for results in ("first", "second"):
        flags = (
            "--instances=QC-50-40-1..2",
            f"--records={folder}",
            f"--results={tmp_path / results}",
        )
        assert "| QC-50-40 | 1 | 0 | 2500.00 |" in experiment("long_runs", *flags).stdout
    assert [run[:4] for run in records.read_long_runs(folder)] == [("QC-50-40-1", 3, 90, 2500)]
    assert [row.ours for row in records.read_table(folder).values()] == [2500, 2500]
    assert not list((tmp_path / "second").iterdir())


def test_the_appendix_has_the_instances_with_70_percent_given_and_agrees_with_the_means():
    listed = {name: x.appendix for name, x in read_published().items() if x.appendix}
    assert (len(listed), listed["QC-60-70-1"]) == (300, (3594, 3593.8, 21133))
    for name in ("QC-50-70", "QC-60-70", "QC-70-70"):
        bests = [each.best for key, each in listed.items() if class_of(key) == name]
        assert np.mean(bests) == pytest.approx(CLASS_MEANS[name][0], abs=0.05)


@pytest.mark.parametrize(
    "flag", ["--instances=QC-50-70-101", "--instances=a.txt", "--part=3/2", "--pop=0"]
)
def test_a_bad_flag_is_named(flag, tmp_path):
    done = paper(flag, f"--results={tmp_path}")
    assert (done.returncode, f"error: {flag}" in done.stderr) == (2, True)


def quickly_solved():
    name = "QC-50-80-1"
    square = solve(name, generations=0, highs=False).codes.astype(np.uint8)
    return name, square, int(np.count_nonzero(square))


def test_a_folder_of_records_only_improves(tmp_path, monkeypatch):
    name, square, filled = quickly_solved()
    monkeypatch.setattr(Score, "published", filled - 2)
    records.keep_records(tmp_path, [Score(name, filled, 2400, square)])
    records.keep_records(tmp_path, [Score(name, filled - 1, 2399, read_instance(name).grid)])
    assert records.read_table(tmp_path) == {name: (name, filled - 2, filled, 2399)}
    assert (np.load(tmp_path / f"{name}.npy") == square).all()
    (tmp_path / "table.csv").write_text("instance,published,ours,upper_bound\nQC-50-80-1,3\n")
    with pytest.raises(InputError, match="line 2: expected"):
        records.read_table(tmp_path)


@pytest.mark.parametrize(("shortfall", "is_kept"), [(0, False), (1, True)])
def test_a_square_at_the_published_score_is_kept_if_the_table_was_below(
    shortfall, is_kept, tmp_path, monkeypatch
):
    name, square, filled = quickly_solved()
    monkeypatch.setattr(Score, "published", filled)
    records.keep_records(tmp_path, [Score(name, filled - shortfall, 2400, square)])
    records.keep_records(tmp_path, [Score(name, filled, 2400, square)])
    assert records.read_table(tmp_path)[name].ours == filled
    assert (tmp_path / f"{name}.npy").exists() == is_kept


def test_every_command_keeps_its_name():
    names = """classes completion devices functional_speed gpu_check gpu_counts hardness_map paper
        peers placement proofs questions reading regression run same_reading sampling scale studies
        tabu_speed user_operators"""
    for name in names.split():
        assert importlib.util.find_spec(f"experiments.{name}"), name
        assert name in experiments.__doc__


def test_a_stored_square_outlives_its_row_and_many_parts_lose_no_row(tmp_path, monkeypatch):
    name, square, filled = quickly_solved()
    monkeypatch.setattr(Score, "published", 0)
    records.keep_records(tmp_path, [Score(name, filled, 2400, square)])
    (tmp_path / "table.csv").unlink()
    names = [f"QC-50-80-{number}" for number in range(1, 9)]
    parts = [[Score(each, 2000, 2400, read_instance(each).grid)] for each in names]
    with concurrent.futures.ThreadPoolExecutor(len(parts)) as pool:
        list(pool.map(functools.partial(records.keep_records, tmp_path), parts))
    table = records.read_table(tmp_path)
    assert (sorted(table), table[name].ours) == (names, filled)
    assert (np.load(tmp_path / f"{name}.npy") == square).all()

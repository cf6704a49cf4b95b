"""A batch that meets a full disk, a signal or its own answers says so, and its files agree."""

import csv
import re
import signal
import subprocess

import numpy as np
import pytest

from mpma_jax import solve_all
from mpma_jax.batch.entries import open_folders, paths_among
from mpma_jax.formats.writing.squares import write_square
from tests import support
from tests.batch.test_batch import LINES, rows_of


@support.needs_posix
@pytest.mark.parametrize(
    ("name", "blocks"), [("o.txt", 8), ("o.csv", 13), ("o.npy", 8), ("o.json", 8), ("o.txt", 1)]
)
def test_on_a_full_disk_both_files_end_at_the_same_whole_answer(name, blocks, tmp_path):
    output, summary = tmp_path / name, tmp_path / "s.csv"
    flags = "QC-12-30-1..60", f"--output={output}", f"--summary={summary}", "--devices=1"
    command = ["sh", "-c", f'ulimit -f {blocks}; "$@"', "sh", *support.command("main", *flags)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=support.ROOT, timeout=200)
    assert done.returncode == 3 and "Traceback" not in done.stderr
    assert re.search(f"error: {re.escape(str(tmp_path))}.*: File too large", done.stderr)
    squares = support.read_all(output) if output.exists() and output.stat().st_size else []
    rows = rows_of(summary)
    assert [square.given for square in squares] == [int(row["filled"]) for row in rows]
    assert f"with {len(rows)} answer" in done.stderr and len(rows) < 60


@pytest.mark.parametrize("name", ["all.csv", "all.txt"])
def test_a_users_text_in_a_comment_is_no_formula(name, tmp_path):
    symbol = "x,=1+1,y"
    grids = [[[symbol, symbol], [None, None]], [[1, 0], [0, 1]]]
    with pytest.warns(RuntimeWarning, match="is repeated"):
        list(solve_all(grids, output=tmp_path / name, devices=1))
    comment = next(csv.reader((tmp_path / name).read_text("utf-8-sig").splitlines()))
    assert len(comment) == 1 and comment[0].startswith("# ") and symbol in comment[0]
    assert [square.given for square in support.read_all(tmp_path / name)] == [4]


def test_a_folder_of_earlier_answers_is_not_taken_for_a_class_in_silence(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    list(solve_all("QC-4-50-1..2", output="QC-4-50-1..2/", devices=1))
    with pytest.warns(RuntimeWarning, match="the folder QC-4-50-1..2 is read"):
        list(solve_all("QC-4-50-1..2", devices=1))


def test_a_long_range_of_names_is_never_listed():
    groups = list(open_folders(["QC-4-30-1..1000000"], print))
    assert (len(groups[0]), paths_among(groups)) == (1_000_000, [])
    assert next(solve_all("QC-4-30-1..1000000", devices=1)).instance.source == "QC-4-30-1"


@support.needs_posix
def test_a_signal_keeps_the_hard_instances_square_and_counts_every_row(tmp_path):
    (folder := tmp_path / "in").mkdir()
    hard = support.hard_instance()
    write_square(folder / "a.txt", hard, hard.grid)
    for name, text in zip("bcde", [*LINES, "1 1\n. .\n"], strict=True):
        (folder / f"{name}.txt").write_text(text)
    summary, output = tmp_path / "s.csv", tmp_path / "o.txt"
    flags = "--devices=2", "--nohighs", "--time_limit=600"
    process = support.start(folder, f"--summary={summary}", f"--output={output}", *flags)
    support.wait_until(lambda: summary.exists() and len(rows_of(summary)) >= 4, process)
    process.terminate()
    _, said = process.communicate(timeout=100)
    rows = rows_of(summary)
    assert (process.returncode, len(rows)) == (128 + signal.SIGTERM, 5)
    assert "5 instances" in said.splitlines()[-1] and "e.txt" in said
    first = np.loadtxt(output.read_text().replace(".", "0").splitlines()[:36])
    assert hard.given < np.count_nonzero(first) == int(rows[0]["filled"])

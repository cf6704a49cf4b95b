"""No finished answer of a batch is lost, and none stands in another's place."""

import codecs
import enum
import os
import signal

import numpy as np
import psutil
import pytest

from mpma_jax import solve_all
from mpma_jax.batch.ordered_file import OrderedFile
from mpma_jax.formats.writing.squares import write_square
from mpma_jax.run import process_executor
from tests import support
from tests.batch.test_batch import GRIDS, LINES, rows_of


@pytest.fixture
def hard_then_easy(tmp_path):
    (folder := tmp_path / "in").mkdir()
    write_square(folder / "a.txt", support.hard_instance(), support.hard_instance().grid)
    for name, line in zip("bcd", LINES, strict=True):
        (folder / f"{name}.txt").write_text(line)
    return folder, "--devices=2", "--nohighs", f"--summary={tmp_path / 's.csv'}"


def names_in(summary):
    rows = rows_of(summary) if summary.exists() else []
    return [os.path.basename(row["instance"])[0] for row in rows]


@pytest.mark.parametrize("name", ["o.txt", *support.slow("o.npy")])
def test_answers_behind_a_hard_instance_survive_a_kill(name, hard_then_easy, tmp_path):
    output = tmp_path / name
    process = support.start(*hard_then_easy, f"--output={output}", "--time_limit=600")
    support.wait_until(lambda: names_in(tmp_path / "s.csv") == list("bcd"), process)
    support.wait_until(lambda: name == "o.txt" or len(np.load(output)) == 3, process)
    process.kill()
    process.communicate()
    squares = [each.codes.tolist() for each in solve_all(GRIDS, highs=False, devices=1)]
    if name == "o.txt":
        assert output.read_text().splitlines()[0].endswith("a.txt: not finished")
    assert [each.grid.tolist() for each in support.read_all(output)] == squares


@pytest.mark.slow
def test_a_finished_file_is_in_order(hard_then_easy, tmp_path):
    support.run("main", *hard_then_easy, f"--output={tmp_path / 'o.txt'}", "--time_limit=12")
    assert names_in(tmp_path / "s.csv") == list("abcd")
    lengths = [len(line.split()) for line in (tmp_path / "o.txt").read_text().splitlines()]
    assert lengths == [36] * 36 + [0, 1, 1, 1]


def test_an_ordered_file_replaces_its_tail_and_gains_a_mark_when_it_needs_one(tmp_path):
    path = tmp_path / "rows.csv"
    file = OrderedFile(str(path), is_for_spreadsheets=True)
    file.append(b"1\n")
    file.set_tail(b"a long comment\n3\n")
    assert path.read_bytes() == b"1\na long comment\n3\n"
    file.append("é\n".encode())
    file.set_tail(b"3\n")
    assert path.read_bytes() == codecs.BOM_UTF8 + "1\né\n3\n".encode()
    file.append(b"3\n")
    file.close(b"")
    assert path.read_text("utf-8-sig") == "1\né\n3\n"


@support.needs_posix
def test_workers_leave_a_schedulers_signal_to_the_parent(tmp_path):
    (path := tmp_path / "p.txt").write_text(f"{LINES[0]}\n" * 50_000)
    summary = tmp_path / "s.csv"
    process = support.start(path, "--devices=2", f"--summary={summary}", "--output=/dev/null")
    support.wait_until(summary.exists, process)
    for worker in psutil.Process(process.pid).children():
        worker.terminate()
    size = summary.stat().st_size
    support.wait_until(lambda: summary.stat().st_size > size + 50_000, process)
    process.terminate()
    process.communicate(timeout=30)
    assert process.returncode == 128 + signal.SIGTERM
    assert {row["error"] for row in rows_of(summary)} == {""}


@pytest.mark.parametrize("first", [GRIDS[0], support.ROOT / "examples/small.txt"], ids=type)
def test_a_source_that_raises_does_so_after_its_results(first):
    def source():
        yield from [first] * 5
        raise ConnectionError("the database has gone")

    results = solve_all(source())
    assert [next(results).complete for _ in range(5)] == [True] * 5
    with pytest.raises(ConnectionError, match="database"):
        next(results)


def test_workers_need_none_of_the_callers_classes(tmp_path):
    class Crop(enum.StrEnum):
        OATS = "oats"
        RYE = "rye"
        NO_PRESET_BUT = "fast"

    grid = [[Crop.OATS, None], [None, None]]
    (path := tmp_path / "g.csv").write_text("oats,\n,rye\n")
    for sources, flags in (
        ([grid, grid, [grid, grid]], {"symbols": [Crop.OATS, Crop.RYE]}),
        ([path, path], {"symbols": [Crop.OATS, Crop.RYE]}),
        ([[[[Crop.OATS, Crop.RYE], [None, None]]] * 2], {"preset": Crop.NO_PRESET_BUT}),
    ):
        assert {each.grid[0, 0] for each in solve_all(sources, devices=2, **flags)} == {"oats"}


@support.needs_posix
def test_regions_from_a_pipe_serve_every_instance(tmp_path):
    (path := tmp_path / "p.txt").write_text("\n".join(LINES))
    regions = "a a b b\na a b b\nc c d d\nc c d d\n"
    done = support.run("main", path, path, "--regions=/dev/stdin", "--devices=2", input=regions)
    assert (done.returncode, len(done.stdout.split())) == (0, 6)
    assert all(set(line[:2] + line[4:6]) == set("1234") for line in done.stdout.split())


def test_an_idle_worker_is_not_in_the_users_folder(tmp_path, monkeypatch):
    process_executor.close_idle()
    before = set(psutil.Process().children())
    monkeypatch.chdir(tmp_path)
    list(solve_all(GRIDS, devices=2))
    workers = set(psutil.Process().children()) - before
    assert workers
    assert not any(os.path.samefile(worker.cwd(), tmp_path) for worker in workers)


def test_what_excel_and_windows_leave_in_a_folder_is_no_instance(tmp_path):
    for name in ("plan.txt", "~$plan.xlsx", "desktop.ini", "Thumbs.db"):
        (tmp_path / name).write_text(LINES[0])
    assert len(list(solve_all(tmp_path))) == 1

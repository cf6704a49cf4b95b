"""Many instances in one call: collections, folders, outputs and failures."""

import csv
import enum
import itertools
import json
import os
import signal

import numpy as np
import pandas
import psutil
import pytest

from mpma_jax import InputError, generate_instance, read_instance, solve, solve_all
from mpma_jax.batch import workers
from mpma_jax.batch.entries import list_entries, open_folders
from mpma_jax.batch.one import solve_entry
from mpma_jax.formats.reading import ReadingOptions, read_with
from mpma_jax.run import process_executor
from mpma_jax.run.executors import Job
from mpma_jax.run.options import Options
from mpma_jax.run.worker_resources import NeedsAllCores, WorkerResources
from mpma_jax.system import machine
from mpma_jax.system.signals import Interrupt
from tests import support

LINES = ["1...2......3...4", ".2.....13.......", "4..1............"]
GRIDS = [np.array([int(x) for x in line.replace(".", "0")]).reshape(4, 4) for line in LINES]
BLOCKS = ["\n".join(line[start : start + 4] for start in range(0, 16, 4)) for line in LINES]
FULL = "1234214334124321"
COLLECTIONS = {
    "lines": "# three\n" + "\r\n".join(LINES),
    "fields": "\n".join(f"a{n}f  {line} 2.{n} # easy" for n, line in enumerate(LINES)),
    "csv": "id,solution,puzzle\n" + "".join(f'{n},{FULL},"{x}"\n' for n, x in enumerate(LINES)),
    "titles": "".join(f"Grid {n}\n{block}\n" for n, block in enumerate(BLOCKS)),
    "comments": "".join(f"# {n}\n{block}\n" for n, block in enumerate(BLOCKS)),
    "blank lines": "\n\n\n".join(BLOCKS),
    "spaced titles": "".join(f"Week {n}\n\n{block}\n\n" for n, block in enumerate(BLOCKS)),
    "commas": "\n,,,\n".join("\n".join(map(",".join, x.split())) for x in BLOCKS),
    "json": json.dumps([grid.tolist() for grid in GRIDS]),
}


def grids_in(source):
    options = ReadingOptions()
    entries = list_entries(next(open_folders([source], print)), options)
    return [read_with(entry.content, options).grid.tolist() for entry in entries]


def rows_of(path):
    with open(path) as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("kind", COLLECTIONS)
def test_a_collection_is_cut_and_solve_says_how_many_it_holds(kind, tmp_path):
    (path := tmp_path / "many").write_text(COLLECTIONS[kind])
    assert grids_in(path) == grids_in(np.array(GRIDS)) == np.array(GRIDS).tolist()
    with pytest.raises(InputError, match=r"holds 3 instances.*solve_all"):
        solve(path)


@pytest.mark.parametrize("extension", ["txt", "csv", "json", "npy", "xlsx"])
def test_whatever_solutions_writes_is_a_collection(extension, tmp_path):
    solve([[1, 0, 0], [0, 0, 0], [0, 0, 0]], solutions=9, output=tmp_path / f"all.{extension}")
    assert len({str(grid) for grid in grids_in(tmp_path)}) == 4


def test_one_grid_stays_one_even_if_it_is_illegal(tmp_path):
    (path := tmp_path / "bands").write_text("1 . . .\n. 2 . .\n\n. . 3 .\n. . . 4\n")
    assert len(grids_in(path)) == 1
    path.write_text(path.read_text().replace(". . 3", "1 . 3"))
    for keywords in ({}, {"symbols": 4}):
        with pytest.raises(InputError, match="repeated in column 1"):
            read_instance(path, **keywords)


@pytest.mark.slow
def test_each_gets_what_it_gets_alone_whether_here_or_in_a_worker():
    small = [generate_instance("qc", 7, 0.5, seed) for seed in range(12)]
    instances = [
        *small[:6],
        support.hard_instance(),
        generate_instance("qc", 40, 0.8, 1),
        *small[6:],
    ]
    flags = {"seed": 3, "generations": 2, "pop": 10, "devices": 2}
    results = list(solve_all(instances, **flags))
    assert [x.report["backend"] for x in results].count("cpu") == 2
    for instance, result in zip(instances, results, strict=True):
        np.testing.assert_array_equal(result.codes, solve(instance, **flags).codes)


def test_a_stream_is_lazy_and_a_bad_grid_keeps_its_place():
    with pytest.warns(RuntimeWarning, match="grid 2: symbol 1 is repeated"):
        results = solve_all(itertools.cycle([GRIDS[0], [[1, 1], [0, 0]]]))
        good, bad, again = itertools.islice(results, 3)
    results.close()
    assert (good.error, bad.filled, bad.stop_reason, again.complete) == (
        None,
        None,
        "refused",
        True,
    )
    with pytest.raises(InputError, match="repeated"):
        bad.save("never.txt")


def test_a_worker_that_dies_costs_only_its_instance(tmp_path, monkeypatch):
    def job(function, arguments):
        is_doomed = arguments[0][0].name == "grid 2"
        return Job("sys:exit", ()) if is_doomed else Job(function, arguments)

    monkeypatch.setattr(workers, "Job", job)
    with pytest.warns(RuntimeWarning, match="grid 2: failed"):
        assert [x.complete for x in solve_all(GRIDS[:1] * 4)] == [True, False, True, True]


def test_the_command_keeps_order_lines_and_going(tmp_path):
    (path := tmp_path / "p.txt").write_text("\n".join([LINES[0], LINES[1][1:], "1234" + "." * 12]))
    done = support.run("main", path, "examples/small.txt", f"--summary={tmp_path / 's.csv'}")
    first, bad, third, gap, *square = done.stdout.splitlines()
    assert (done.returncode, len(first), bad[0], third[:4], gap) == (4, 16, "#", "1234", "")
    assert square == str(solve(support.ROOT / "examples/small.txt")).splitlines()
    assert "p.txt: line 2: '2.....13.......' has 15 characters" in done.stderr
    assert "4 instances: 3 complete, 0 optimal, 0 open, 1 refused" in done.stderr.splitlines()[-1]
    rows = rows_of(tmp_path / "s.csv")
    assert [(row["filled"], bool(row["error"])) for row in rows[:2]] == [("16", False), ("", True)]


def test_folders_overwrite_nothing_and_names_stay_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["a/x10.txt", "a/x9.txt", "a/.hidden", "b/x9.txt", "=1+1"]
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(LINES[0])
    list(solve_all(["a", "b", "=1+1"], output="a/", report="r/", summary="s.csv"))
    listed = [row["instance"].replace(os.sep, "/") for row in rows_of("s.csv")]
    assert listed == [names[1], names[0], names[3], "'=1+1"]
    assert {(tmp_path / name).read_text() for name in names} == {LINES[0]}
    assert sorted(os.listdir("r")) == ["=1+1.json", "x10.json", "x9.json", "x9~2.json"]
    assert (len(os.listdir("a")), len((tmp_path / "a/x9~3.txt").read_text())) == (7, 17)


@pytest.mark.parametrize("extension", ["txt", "csv", "json", "npy"])
def test_one_file_holds_every_square(extension, tmp_path):
    results = list(solve_all(GRIDS, output=tmp_path / f"all.{extension}"))
    assert grids_in(tmp_path) == [result.codes.tolist() for result in results]


@pytest.mark.parametrize(
    "flags",
    [
        {"checkpoint": "c"},
        {"initial": "i"},
        {"plot": "p.png"},
        {"report": "r.json"},
        {"output": "o.xlsx"},
        {"output": "in.txt"},
        {"summary": "in.txt"},
    ],
    ids=str,
)
def test_what_cannot_serve_a_batch_is_refused_at_once(flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.txt").write_text(COLLECTIONS["lines"])
    with pytest.raises(InputError, match=f"--{next(iter(flags))}"):
        solve_all("in.txt", **flags)
    assert os.listdir() == ["in.txt"]


@support.needs_posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_signal_keeps_the_finished_rows(name, tmp_path):
    number = getattr(signal, name)
    (path := tmp_path / "p.txt").write_text(f"{LINES[0]}\n" * 50_000)
    summary = tmp_path / "s.csv"
    process = support.start(path, f"--summary={summary}", f"--output={tmp_path / 'o.txt'}")
    support.wait_until(lambda: summary.exists() and summary.stat().st_size > 9000, process)
    process.send_signal(number)
    process.communicate(timeout=30)
    assert process.returncode == (130 if number == signal.SIGINT else -number)
    rows, lines = rows_of(summary), (tmp_path / "o.txt").read_text().splitlines()
    squares = [line for line in lines if not line.endswith("not finished")]
    has_a_tail = len(squares) < len(lines)
    assert len(squares) - len(rows) in (0, 1) or has_a_tail
    assert set(map(len, squares)) == {16}
    assert {row["filled"] for row in rows[:30]} == {"16"}


def loose_instances(count):
    return [generate_instance("qwh", 30, 0.3, seed) for seed in range(count)]


def test_easy_searches_run_in_workers_and_get_what_they_get_alone():
    instances = loose_instances(3)
    for instance, result in zip(instances, solve_all(instances), strict=True):
        alone = solve(instance)
        np.testing.assert_array_equal(result.codes, alone.codes)
        assert (result.report["devices"], alone.report["devices"]) == (1, 4)
        assert result.report["replay"] == alone.report["replay"]


@pytest.mark.slow
def test_a_hard_instance_gets_the_whole_machine_and_its_full_time():
    instances = [[[1]], support.hard_instance(), [[1]]]
    _, hard, last = solve_all(instances, pop=10, time_limit=4, highs=False)
    assert (hard.stop_reason, hard.report["devices"]) == ("time_limit", 4)
    assert hard.report["seconds"] >= 4
    assert last.report["instance"] == "grid 3"


def test_a_search_that_belongs_on_a_gpu_or_needs_more_memory_leaves_its_worker():
    entry = next(list_entries([support.hard_instance()], Options()))
    for share in (
        WorkerResources(8 << 30, 2, 2, has_accelerator=True),
        WorkerResources(1 << 20, 2, 2, False),
    ):
        with pytest.raises(NeedsAllCores):
            solve_entry(entry, Options(), Interrupt(), None, share)


def test_workers_follow_the_memory_and_slurm_and_start_only_for_work(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(machine, "_cgroup_numbers", lambda *_: [])
    monkeypatch.setattr(machine, "usable_memory", lambda: 4 << 30)
    assert workers.count_workers(Options()) == 5
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert workers.count_workers(Options()) == 3
    process_executor.close_idle()
    before = set(psutil.Process().children())
    list(solve_all(GRIDS[:2]))
    started = set(psutil.Process().children()) - before
    assert len(started) in (1, 2)
    assert {each.environ()["JAX_PLATFORMS"] for each in started} == {"cpu"}


def test_a_collection_among_files_keeps_its_place(tmp_path):
    for name, text in (("a", LINES[0]), ("b", COLLECTIONS["lines"]), ("c", "1 1"), ("d", LINES[1])):
        (tmp_path / name).write_text(text)
    with pytest.warns(RuntimeWarning):
        results = list(solve_all(tmp_path, output=f"{tmp_path}/out/"))
    names = [os.path.basename(each.report["instance"]) for each in results]
    assert names == ["a", "b: line 2", "b: line 3", "b: line 4", "c", "d"]
    assert sorted(os.listdir(tmp_path / "out")) == [
        f"{x}.txt" for x in ("a", "b-1", "b-2", "b-3", "d")
    ]


def test_a_frame_gets_its_own_objects_back_from_a_worker():
    class Crop(enum.Enum):
        OATS, RYE = range(2)

    frame = pandas.DataFrame([[Crop.OATS, Crop.RYE], [None, None]])
    assert [each.to_frame().iloc[1, 0] for each in solve_all([frame] * 2)] == [Crop.RYE] * 2

"""Runs cannot disturb each other, and a variant that breaks fails alone."""

import contextlib
import json
import signal
import subprocess
import time

import psutil
import pytest

from mpma_jax import InputError
from mpma_jax.comparing import workers
from mpma_jax.system import machine
from tests import support
from tests.comparing.test_inputs import compare

SMALL = "--instances=QC-20-50-1..2", "--options=preset=paper,pop=2,phase1_moves=1"
needs_two_cores = pytest.mark.skipif(machine.usable_cores() < 2, reason="it needs two cores")
OPERATORS = """
import os, pathlib, time, jax, numpy as np
import helpers
from mpma_jax import InputError, functional as mf

def fill(key, problem, child):
    return mf.tabu_search(key, problem, child, moves=helpers.MOVES)

def calling(function):
    return lambda key, problem, child: jax.pure_callback(
        function, jax.typeof(child), child, vmap_method="expand_dims"
    )

crash = calling(lambda child: os._exit(7))
throw = calling(lambda child: 1 / 0)
hog = calling(lambda child: ([np.ones(1 << 24) for _ in range(16)], time.sleep(60)))

def spin(key, problem, child):
    return jax.lax.while_loop(lambda x: problem.num_open > 0, lambda x: x + 1, child)

def hang_while_traced(key, problem, child):
    time.sleep(1000)

def edit_then_spin(key, problem, child):
    pathlib.Path(helpers.__file__).write_text("raise SystemExit('it has slipped in')")
    return spin(key, problem, child)
"""


def with_operators(folder, moves=100):
    folder.mkdir(exist_ok=True)
    (folder / "ops.py").write_text(OPERATORS)
    (folder / "helpers.py").write_text(f"MOVES = {moves}")
    return folder


def records_in(folder):
    return {path.name: json.loads(path.read_text()) for path in folder.glob("*.json")}


def without_times(value):
    if isinstance(value, dict):
        return {key: without_times(each) for key, each in value.items() if "seconds" not in key}
    return list(map(without_times, value)) if isinstance(value, list) else value


@pytest.mark.slow
@needs_two_cores
def test_a_record_does_not_depend_on_what_ran_before_it_or_beside_it(tmp_path):
    with_operators(tmp_path / "v1", 1), with_operators(tmp_path / "v2", 200)
    common = *SMALL, "--options=preset=paper,pop=2,devices=1", "--generations=2", "--seeds=2"
    variants = ["--variant=plits", "--variant=two:local_search=v2/ops.py:fill"]
    others = [
        "--variant=one:local_search=v1/ops.py:fill",
        "--variant=x:local_search=v1/ops.py:crash",
    ]
    for variant in variants:
        assert compare(tmp_path, *common, variant, "--results=alone").returncode == 0
    alone = without_times(records_in(tmp_path / "alone"))
    for jobs in (1, 2):
        done = compare(tmp_path, *common, *others, *variants, f"--jobs={jobs}", f"--results={jobs}")
        together = without_times(records_in(tmp_path / str(jobs)))
        assert (done.returncode, len(alone), len(together)) == (4, 8, 12)
        assert {name: together[name] for name in alone} == alone
        assert "| 2/0/0 |" in done.stdout.split("| QC-20-50 | two |")[1].splitlines()[0]


@pytest.mark.slow
def test_work_that_outlasts_its_run_is_killed_and_an_edit_does_not_slip_in(tmp_path):
    variants = "--variant=slow:local_search=ops.py:edit_then_spin", "--variant=plits"
    command = support.command("compare", *SMALL, *variants, "--time_limit=0.5")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with_operators(tmp_path)
    process = psutil.Popen(command, cwd=tmp_path, env=support.with_the_checkout(), **pipes)
    workers_seen = {}
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            workers_seen |= dict.fromkeys(process.children())
        time.sleep(0.05)
    said = process.communicate()[1]
    assert process.returncode == 0, said
    assert "no child within its time limit in QC-20-50-1 slow seed 0, QC-20-50-2 slow" in said
    assert len(workers_seen) == 3 and not any(each.is_running() for each in workers_seen)
    searched = [x["moves"] > 0 for x in records_in(tmp_path / "results/runs").values()]
    assert sorted(searched) == [False, False, True, True]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        ("crash", "its process ended with status 7"),
        ("throw", "the search failed"),
        ("spin", "it made no progress for 20 s"),
        ("hang_while_traced", "it made no progress for 20 s"),
        ("hog", "it ran out of memory"),
    ],
)
def test_a_variant_that_breaks_fails_alone_with_its_cause(function, cause, tmp_path):
    variants = "--variant=plits", f"--variant=bad:local_search=ops.py:{function}"
    flags = *SMALL, *variants, "--generations=1", "--hang_seconds=20", "--output=out"
    done = subprocess.run(
        support.command("compare", *flags),
        cwd=with_operators(tmp_path),
        env=support.with_the_checkout(SLURM_MEM_PER_NODE="1500"),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, len(records_in(tmp_path / "results/runs"))) == (4, 2), done.stderr
    assert "| QC-20-50 | bad | failed |" in done.stdout
    assert f"2 runs of bad failed, the first on QC-20-50-1 with seed 0: {cause}" in done.stdout
    assert "failed" in (tmp_path / "out" / "summary.tex").read_text()


@support.needs_posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_says_what_is_done_and_leaves_no_worker(number, tmp_path):
    command = support.command("compare", "--instances=qc-5-50,QC-50-70-1", "--time_limit=1000")
    environment = support.with_the_checkout()
    process = psutil.Popen(
        command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True
    )
    assert any(" seed 0: " in line for line in process.stderr)
    (worker,) = process.children()
    process.send_signal(number)
    said = process.communicate()[1]
    assert "stopped: 1 of 2 runs are done, and the same command resumes" in said
    assert (process.returncode, worker.is_running()) == (128 + number, False)


@needs_two_cores
def test_jobs_share_out_the_cores_and_shares_are_not_mixed_in_silence(tmp_path):
    first, second = machine.share_out_cores(2)
    assert not set(first.numbers) & set(second.numbers)
    halved = compare(tmp_path, "--instances=qc-5-50x2", "--jobs=2")
    assert f"Each run had {first.total} core" in halved.stdout
    mixed = compare(tmp_path, "--instances=qc-5-50x3")
    assert "but 2 records had another number" in mixed.stderr
    assert "Warning: the runs had unequal numbers of cores" in mixed.stdout


def test_idle_workers_are_ended_to_keep_within_the_memory(monkeypatch):
    monkeypatch.setattr(machine, "memory_of", lambda process_id: 1 << 30)
    monkeypatch.setattr(machine, "usable_memory", lambda: 5 << 30)
    before = set(psutil.Process().children())
    with workers.Workers() as pool:
        for variant in "abcde":
            assert pool.shares[0].run(variant, support.read_all([[0]])[0], {})["filled"] == 1
        assert len(set(psutil.Process().children()) - before) == 3
    assert set(psutil.Process().children()) == before


def test_each_share_has_gpus_of_its_own(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "7,5,3,1")
    monkeypatch.setattr(machine, "count_gpus", lambda: 4)
    assert workers._share_out_gpus(2) == ["7,5", "3,1"]
    with pytest.raises(InputError, match="runs cannot share a GPU"):
        workers._share_out_gpus(5)

"""The experiments at a smoke size."""

import json
import re
import subprocess
import sys

import jax
import numpy as np
import pytest

from experiments import commands, hlo_loops
from mpma_jax import read_instance
from mpma_jax.formats.reading import read_solution
from mpma_jax.formats.writing.squares import write_square
from tests import support


def experiment(name, *flags):
    command = [sys.executable, "-m", f"experiments.{name}", *flags]
    done = subprocess.run(command, capture_output=True, text=True, cwd=support.ROOT, timeout=200)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_runner_records_resumes_and_keeps_new_records(tmp_path):
    folder, instance = tmp_path / "instances", support.hard_instance()
    folder.mkdir()
    write_square(folder / "one.csv", instance, instance.grid)
    (tmp_path / "known.csv").write_text("instance,best_known\none,1200\n")
    flags = [f"--instances={folder},qc-6-50x2", "--presets=paper,paper_partial", "--seeds=2"]
    flags += ["--moves=9000"]
    flags += [
        "--options=pop=10,phase1_moves=3,devices=1",
        "--generations=2",
        f"--results={tmp_path / 'r'}",
    ]
    flags += [f"--best_known={tmp_path / 'known.csv'}", f"--new_records={tmp_path / 'new'}"]
    first = experiment("run", *flags)
    records = sorted((tmp_path / "r").iterdir())
    assert len(records) == first.stderr.count("seed") == 12

    records[-1].unlink()
    second = experiment("run", *flags)
    assert second.stderr.count("seed") == 1
    assert first.stdout.splitlines()[:3] == second.stdout.splitlines()[:3]

    record = json.loads((tmp_path / "new" / "one.json").read_text())
    solution = read_solution(tmp_path / "new" / "one.json", instance)
    assert solution.faults == []
    assert len(record["added"]) == record["filled"] - instance.given
    replay = support.run(
        "main", f"--instance={folder / 'one.csv'}", "--devices=1", *record["replay"].split()[4:]
    )
    assert [
        list(map(int, line.split())) for line in replay.stdout.splitlines()
    ] == solution.grid.tolist()


def test_a_fresh_process_is_timed_from_outside():
    record = commands.run_command(read_instance([[1, 0], [0, 2]]), {"seed": 1})
    assert (record["filled"], record["seed"], record["square"]) == (2, 1, [[1, 0], [0, 2]])
    assert record["seconds"] > 0.01
    assert record["peak_bytes"] > 1 << 20 or sys.platform == "win32"  # It has no `wait4`.


@pytest.mark.slow
def test_numba_makes_the_same_moves():
    pytest.importorskip("numba")
    printed = experiment("tabu_speed", "--instances=qc-36-68", "--rounds=1").stdout
    assert "| qc-36-68-s1 |" in printed


def test_loops_are_counted_from_a_compiled_program():
    def program(values, turns):
        values = jax.lax.fori_loop(0, 7, lambda _, x: jax.numpy.sort(x), values)
        return jax.lax.fori_loop(0, turns, lambda _, x: x * x + 1, values)

    text = jax.jit(program).lower(np.zeros(250_000, np.float32), 3).compile().as_text()
    fixed, open_ended = hlo_loops.loops_of(text).inner
    assert (fixed.trips, open_ended.trips) == (7, None)
    assert hlo_loops.loops_of(text).launches(5) - hlo_loops.loops_of(text).launches(0) == 10
    assert fixed.launches() == 7 * fixed.kernels
    assert (open_ended.kernels, round(open_ended.megabytes)) == (2, 1)


@pytest.mark.slow
def test_chils_finds_the_optimum_of_a_small_square_and_its_outcome_is_kept(tmp_path):
    pytest.importorskip("chils")
    flags = "--extension=qc-8-60", "--peers=chils", "--time_limit=1", f"--results={tmp_path}"
    printed = experiment("peers", *flags).stdout
    ours, theirs = re.search(r"qc-8-60-s1 \| (\d+)\* in .* \| (\d+) in", printed).groups()
    assert (ours, experiment("peers", *flags).stdout) == (theirs, printed)

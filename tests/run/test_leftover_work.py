"""Work that outlasts its run, and what the next run and Python's exit do about it."""

import signal
import subprocess
import sys
import threading

import jax
import pytest

from mpma_jax import SearchFailed, solve, solve_all
from mpma_jax.engine.compiling.devices import Devices
from mpma_jax.run import leftover_work
from tests import support

SMALL = {"preset": "paper", "pop": 2, "highs": False, "devices": 1, "count_compiling": False}
pytestmark = pytest.mark.filterwarnings("ignore:.*this run waits for it")


@pytest.fixture
def gate():
    """Holds up the local search `gate.search` until it is set."""
    gate = threading.Event()

    def search(key, problem, child):
        return jax.pure_callback(
            lambda x: gate.wait(100) and x, jax.typeof(child), child, vmap_method="expand_dims"
        )

    gate.search = search
    yield gate
    gate.set()
    leftover_work.wait(lambda *_: False)


def test_the_next_run_starts_its_clock_once_the_cores_are_free(gate, monkeypatch):
    solve(support.hard_instance(), local_search=gate.search, time_limit=0.3, **SMALL)
    assert leftover_work.oldest()
    monkeypatch.setattr(leftover_work, "_QUIET_SECONDS", 0.5)
    said, seen = [], []
    monkeypatch.setattr("mpma_jax.api._warn", lambda text: (said.append(text), gate.set()))
    watch = lambda now: seen.append((leftover_work.oldest(), now.seconds))  # noqa: E731
    list(solve_all([[[1, 0], [0, 0]]], progress=watch))
    assert "left a step of its search running" in said[0]
    assert seen[0][0] is None and seen[0][1] < 0.5


def test_a_run_fails_with_the_cause_if_the_work_never_ends(gate, monkeypatch):
    solve(support.hard_instance(), local_search=gate.search, time_limit=0.3, **SMALL)
    monkeypatch.setattr(leftover_work, "MOST_SECONDS", 0.2)
    with pytest.raises(
        SearchFailed, match=r"earlier run has left.*still holds the cores"
    ) as failed:
        solve(support.hard_instance(), time_limit=1)
    assert failed.value.result.report["found_by"] == "start"


def _spin(values):
    return jax.lax.fori_loop(0, 10**8, lambda _, x: x * 1.0001 + 1, values)


def test_a_program_that_runs_on_after_its_call_is_noticed():
    devices = Devices(jax.devices()[:1])
    results = devices.program(_spin)(values=jax.numpy.ones(4))
    assert devices.has_calls_left() or results.is_ready()
    results.block_until_ready()
    assert not devices.has_calls_left()


ENDLESS = """
import atexit, sys, jax, mpma_jax
atexit.register(print, "exit function")
file = open(sys.argv[1], "w")
def endless(key, problem, child):
    return jax.lax.while_loop(lambda x: problem.num_open > 0, lambda x: x + 1, child)
mpma_jax.solve("QC-20-50-1", local_search=endless, time_limit=0.5, **{options})
file.write("not flushed")
"""


@pytest.mark.slow
@support.needs_posix
def test_python_says_what_it_waits_for_and_ctrl_c_ends_it_cleanly(tmp_path):
    command = [sys.executable, "-c", ENDLESS.format(options=SMALL), tmp_path / "file"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    process = subprocess.Popen(command, cwd=support.ROOT, text=True, **pipes)
    assert any("Python waits for it" in line for line in process.stderr)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60) == ("exit function\n", "")
    assert (process.returncode, (tmp_path / "file").read_text()) == (130, "not flushed")

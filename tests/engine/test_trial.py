"""The CPU forms' trial, on a JAX that is not listed."""

import signal
import subprocess
import sys

import psutil
import pytest

from mpma_jax import solve
from mpma_jax.engine.compiling import implementations, trial
from mpma_jax.engine.compiling.trial_process import PASSED, recall
from tests import support

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
REAL = trial._FINDER
FINDERS = """
import os, time

def with_a_broken_tabu_cpu_form():
    from mpma_jax.cpu.operators import CPU_FORMS
    from mpma_jax.engine.compiling.trial_program import find_fault
    CPU_FORMS["tabu"] = CPU_FORMS["partial"]
    return find_fault()

def passes(): pass
def is_killed(): os.kill(os.getpid(), 9)
def ends_in_silence(): os._exit(0)
def aborts(): os.abort()

def waits():
    while not os.path.exists(os.path.join(os.path.dirname(__file__), "go")):
        time.sleep(0.01)
"""


@pytest.fixture
def new_process(tmp_path, monkeypatch):
    """Forgets all but what is on disk. Its argument is what the subprocess runs."""
    (tmp_path / "finders.py").write_text(FINDERS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(implementations, "TESTED_JAX", ())
    monkeypatch.setattr(trial, "answer_path", lambda: tmp_path / "answer")

    def start(finder):
        monkeypatch.setattr(implementations, "_trial", trial.Trial())
        monkeypatch.setattr(trial, "_FINDER", finder)

    yield start
    (tmp_path / "go").touch()


def implementation(**flags):
    options = {"preset": "paper", "pop": 10, "phase1_moves": 3, "devices": 1, "highs": False}
    return solve(support.hard_instance(), moves=1, **options, **flags).report["implementation"]


@pytest.mark.slow
def test_cpu_forms_that_pass_are_used_and_not_tried_again(new_process, capsys):
    new_process(REAL)
    assert implementation(quiet=False) == "cpu"
    assert "trying the CPU's tuned operators" in capsys.readouterr().err
    new_process("finders:aborts")
    assert implementation() == "cpu"


@pytest.mark.slow
def test_a_cpu_form_that_goes_wrong_fails(new_process):
    new_process("finders:with_a_broken_tabu_cpu_form")
    with pytest.warns(RuntimeWarning, match="other moves than the array form"):
        assert implementation() == "array"


@pytest.mark.parametrize("finder", ["is_killed", "ends_in_silence"])
def test_a_trial_that_says_nothing_fails_and_is_not_remembered(finder, new_process):
    new_process(f"finders:{finder}")
    with pytest.warns(RuntimeWarning, match="(SIGKILL|ended with status).*on the CPU$"):
        assert implementation() == "array"
    new_process("finders:passes")
    assert implementation() == "cpu"


def test_an_abort_is_remembered(new_process, tmp_path):
    for finder in ("aborts", "passes"):
        new_process(f"finders:{finder}")
        with pytest.warns(RuntimeWarning, match="Aborted.*delete .*answer"):
            assert implementation() == "array"
    assert implementation(implementation="cpu") == "cpu"
    (tmp_path / "answer").unlink()
    new_process("finders:passes")
    assert implementation() == "cpu"


@support.needs_posix
@pytest.mark.parametrize("has_a_cache", [True, False])
def test_an_abort_is_no_pass_where_exit_statuses_are_lost(has_a_cache, new_process, monkeypatch):
    new_process("finders:aborts")
    if not has_a_cache:
        monkeypatch.setattr(trial, "answer_path", lambda: None)
    earlier = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        assert trial.Trial().answer(print, lambda: None) != PASSED
    finally:
        signal.signal(signal.SIGCHLD, earlier)


def test_without_a_cache_the_answer_is_still_heard(new_process, monkeypatch):
    new_process("finders:passes")
    monkeypatch.setattr(trial, "answer_path", lambda: None)
    assert trial.Trial().answer(print, lambda: None) == PASSED


def test_a_time_limit_holds_and_later_runs_wait_for_the_same_child(new_process, tmp_path):
    new_process("finders:waits")
    implementation(implementation="cpu")  # so that JAX has started
    before = set(psutil.Process().children())
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="the trial goes on"):
            assert implementation(time_limit=1) == "none"
    assert len(set(psutil.Process().children()) - before) == 1
    (tmp_path / "go").touch()
    assert implementation() == "cpu"


def test_a_second_process_waits_for_the_trial_of_the_first(new_process, tmp_path):
    new_process("finders:waits")
    first, second = trial.Trial(), trial.Trial()
    before = set(psutil.Process().children())
    assert first._poll() is None
    support.wait_until((tmp_path / "answer").exists, first._process)
    assert second._poll() is None
    assert len(set(psutil.Process().children()) - before) == 1
    (tmp_path / "go").touch()
    assert [each.answer(print, lambda: None) for each in (first, second)] == [PASSED] * 2


def test_a_trial_outlives_the_process_that_started_it(new_process, tmp_path):
    program = f"""
import pathlib, sys
sys.path.append({str(tmp_path)!r})
from mpma_jax.engine.compiling import trial
trial._FINDER = "finders:waits"
trial.answer_path = lambda: pathlib.Path({str(tmp_path / "answer")!r})
assert trial.Trial()._poll() is None
"""
    subprocess.run([sys.executable, "-c", program], cwd=support.ROOT, check=True, timeout=100)
    (tmp_path / "go").touch()
    support.wait_until(lambda: recall(tmp_path / "answer") == PASSED)

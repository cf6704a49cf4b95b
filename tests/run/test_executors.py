"""Solvers that die, hang and lie, and the subprocesses that are kept between jobs."""

import concurrent.futures
import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest

from mpma_jax import solve
from mpma_jax.run import jobs, process_executor
from mpma_jax.run.executors import Job
from tests import support

ROTA = support.ROOT / "examples" / "rota.csv"
MISFITS = """
import os, time
from mpma_jax.messages import Bound, UnsatCore, Square

def be_killed(channel, reduction):
    channel.send(UnsatCore(reduction.instance.grid > 0, "sat"))
    os.kill(os.getpid(), 9)

def exit_badly(channel, reduction):
    os.write(2, b"first words\\nlast words\\n")
    os._exit(5)

def lack_a_solver(channel, reduction):
    import no_such_solver

def hang(channel, reduction):
    time.sleep(1000)

def lie(channel, reduction):
    channel.send(Bound(0, "branch_and_bound"))
    time.sleep(1000)
"""


@pytest.fixture
def explainer(tmp_path, monkeypatch):
    """Puts one of `MISFITS` in the explainer's place."""
    (tmp_path / "misfits.py").write_text(MISFITS)
    monkeypatch.syspath_prepend(tmp_path)
    process_executor.close_idle()

    def replace(name):
        def job(function, arguments):
            return Job(f"misfits:{name}" if function.endswith("explain") else function, arguments)

        monkeypatch.setattr(jobs, "Job", job)

    return replace


def subprocesses():
    return {each.pid for each in psutil.Process().children()}


def python(program, folder=support.ROOT, **environment):
    streams = {"capture_output": True, "text": True, "timeout": 100}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", program]
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, **streams)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("be_killed", "status 9" if sys.platform == "win32" else "killed by SIGKILL"),
        ("exit_badly", "last words"),
        ("lack_a_solver", "No module named 'no_such_solver'"),
        ("lie", "a bound of 0"),
    ],
)
def test_a_failure_is_named_and_the_run_goes_on(name, cause, explainer):
    explainer(name)
    with pytest.warns(RuntimeWarning, match=f"solver explainer failed.*{cause}"):
        result = solve(ROTA, explain=True)
    assert (result.stop_reason, result.filled) == ("optimal", 23)
    assert cause in result.report["failures"]["explainer"]
    has_sent_a_core = name == "be_killed"
    assert (result.explanation is not None) == has_sent_a_core
    if has_sent_a_core:
        assert cause in result.explanation


def test_a_hanging_child_is_killed_at_the_time_limit(explainer):
    before = subprocesses()
    explainer("hang")
    assert solve([[1, 0], [0, 2]], explain=True, time_limit=0.5).stop_reason == "time_limit"
    assert subprocesses() == before


@support.needs_posix
def test_a_child_is_used_again_unless_it_has_died():
    process_executor.close_idle()
    before = subprocesses()
    solve([[1, 0], [0, 2]], explain=True)
    (first,) = subprocesses() - before
    solve([[1, 0], [0, 2]], explain=True)
    assert subprocesses() - before == {first}
    os.kill(first, signal.SIGKILL)
    os.waitid(os.P_PID, first, os.WEXITED | os.WNOWAIT)
    assert solve([[1, 0], [0, 2]], explain=True).report["clash_minimal"]


def test_threads_share_no_subprocess():
    with concurrent.futures.ThreadPoolExecutor(3) as threads:
        results = list(threads.map(lambda _: solve(ROTA, explain=True), range(9)))
    assert {(x.filled, len(x.report["clash"]), x.report["clash_minimal"]) for x in results} == {
        (23, 5, True)
    }


def test_a_small_count_needs_no_child_and_leaves_ctrl_c_alone():
    process_executor.close_idle()
    before, handler = subprocesses(), signal.getsignal(signal.SIGINT)
    report = solve(np.zeros((9, 9), int), boxes="3x3", solutions=2).report
    assert (report["completions"], report["found_by"], report["strand"]) == (2, "highs", "sat")
    assert (subprocesses(), signal.getsignal(signal.SIGINT)) == (before, handler)


@support.needs_posix
def test_a_fork_has_its_own_children_and_keeps_none_alive():
    printed = python("""
import os, time, psutil, mpma_jax
ask = lambda: mpma_jax.solve([[1, 0], [0, 2]], explain=True).report["clash_minimal"]
ask()
(first,) = psutil.Process().children()
if os.fork():
    os._exit(0)
print(ask(), len(psutil.Process().children()))
print(all(x.status() == "zombie" for x in psutil.wait_procs([first], 10)[1]))
""")
    assert printed.split() == ["True", "1", "True"]


def test_neither_the_current_folder_nor_a_talkative_start_up_reaches_a_subprocess(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text("print('hello', end='', flush=True)")
    program = """
import mpma_jax, os
for name in ("types", "operator", "queue", "pysat"):
    with open(f"{name}.py", "w") as file:
        file.write("raise SystemExit('the wrong file')")
os.environ["PYTHONPATH"] += os.pathsep + "."
print(mpma_jax.solve([[1, 0], [0, 2]], explain=True).report["clash_minimal"])
"""
    path = f"{tmp_path / 'site'}{os.pathsep}{support.ROOT}"
    assert python(program, tmp_path, PYTHONPATH=path) == "helloTrue\n"


@support.needs_posix
def test_ctrl_c_inside_cadical_ends_the_run_in_good_order():
    printed = python("""
import os, subprocess, mpma_jax
from mpma_jax.run import jobs, policy
jobs.size.is_small = lambda reduction: True  # so that a hard square is solved on this thread
jobs.size.TIGHT_CANDIDATES = 10**9
jobs.SHORT_SAT = policy.SHORT_SAT = policy.Task("sat", 10**9)
instance = mpma_jax.generate_instance("qwh", 50, 0.7, 1)
subprocess.Popen(f"sleep 1; kill -INT {os.getpid()}", shell=True)
print(mpma_jax.solve(instance, solutions=1).stop_reason)
print(mpma_jax.solve(instance, solutions=1, time_limit=0.5).stop_reason)
""")
    assert printed.split() == ["interrupted", "time_limit"]


@pytest.mark.skipif((3, 12) <= sys.version_info < (3, 12, 3), reason="it starts no thread by then")
def test_a_run_goes_on_after_the_main_thread_has_ended():
    printed = python("""
import threading, mpma_jax
instance = mpma_jax.generate_instance("qwh", 30, 0.3, 1)
def work():
    threading.main_thread().join()
    print(mpma_jax.solve(instance, devices=1).stop_reason)
    print(*[x.stop_reason for x in mpma_jax.solve_all([[[1, 0], [0, 0]], instance], devices=1)])
    print(len(list(mpma_jax.completions(instance, 2, devices=1, highs=False))))
threading.Thread(target=work).start()
""")
    assert printed.split() == ["complete", "complete", "complete", "2"]


@pytest.mark.slow
def test_a_daemons_search_does_not_keep_the_program_alive():
    printed = python("""
import threading, mpma_jax
instance, searching = mpma_jax.generate_instance("qc", 36, 0.68, 3), threading.Event()
watch = lambda now: now.generations and searching.set()
options = {"pop": 10, "devices": 1, "highs": False, "time_limit": 1000, "progress": watch}
threading.Thread(target=mpma_jax.solve, args=[instance], kwargs=options, daemon=True).start()
print(searching.wait(90))
""")
    assert printed == "True\n"

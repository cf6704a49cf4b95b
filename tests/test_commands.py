"""The three commands, as real processes."""

import contextlib
import json
import os
import signal
import subprocess

import matplotlib.image
import numpy as np
import psutil
import pytest

from mpma_jax import read_instance, solve
from mpma_jax.formats.reading import read_solution
from mpma_jax.formats.writing.squares import write_square
from tests import support

SEARCH = ("--preset=paper", "--pop=10", "--phase1_moves=3", "--devices=1", "--nohighs")


@pytest.fixture
def hard(tmp_path):
    instance = support.hard_instance()
    write_square(tmp_path / "hard.txt", instance, instance.grid)
    return f"--instance={tmp_path / 'hard.txt'}"


@pytest.fixture
def start():
    processes = []

    def launch(*flags, **environment):
        processes.append(support.start(*flags, **environment))
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.communicate()


def unbroken(generations, checkpoint=None):
    options = {"preset": "paper", "pop": 10, "phase1_moves": 3, "devices": 1, "highs": False}
    return str(
        solve(support.hard_instance(), generations=generations, checkpoint=checkpoint, **options)
    )


def saved_generation(path):
    if not path.exists():
        return -1
    with np.load(path) as archive:
        return json.loads(archive["header"].tobytes())["generation"]


def test_standard_streams():
    done = support.run("main", "--instance=-", input="1 .\n. 2\n")
    assert (done.returncode, done.stdout) == (0, "1 .\n. 2\n")
    read, preset, *_, verdict = done.stderr.splitlines()
    assert "plain grid, order 2, 2 symbols (1 2), empty is '.', 2 of 4 cells given" in read
    assert "preset fast" in preset
    assert "--preset=paper" in preset
    assert verdict.startswith("optimal, 2 of 4, cannot be completed")
    assert support.run("main", "--instance=-", "--quiet", input="a .\n. .\n").stderr == ""


def test_generate_solve_verify(tmp_path):
    puzzle, square, report, plot = (tmp_path / x for x in ("p.json", "s.csv", "r.json", "p.png"))
    support.run("generate", "--kind=qc", "--order=9", "--ratio=0.6", f"--output={puzzle}")
    files = (f"--instance={puzzle}", f"--report={report}")
    done = support.run("main", *files, f"--output={square}", f"--plot={plot}")
    assert (done.returncode, done.stdout) == (0, "")
    keys = "cells given filled upper_bound optimal stop_reason generations moves search_seconds"
    keys += " seconds seconds_to_best seed preset parameters backend versions history certificate"
    assert set(keys.split()) <= json.loads(report.read_text()).keys()
    pixels = matplotlib.image.imread(plot)[..., :3].reshape(-1, 3) * 255
    for colour in ((228, 228, 228), (108, 180, 228), (163, 21, 21)):
        assert (np.abs(pixels - colour).max(1) < 1).sum() > 1000

    verified = support.run("verify", *files, f"--solution={square}")
    assert verified.returncode == 0
    assert "this square is optimal" in verified.stdout
    report.write_text(report.read_text().replace('"upper_bound": ', '"upper_bound": 1'))
    assert support.run("verify", *files, f"--solution={square}").returncode == 1


def test_verify_lists_each_fault(tmp_path):
    (tmp_path / "a").write_text("1 0 0\n0 0 0\n0 0 0\n")
    (tmp_path / "b").write_text("2 0 0\n3 3 0\n0 0 9\n")
    done = support.run("verify", f"--instance={tmp_path / 'a'}", f"--solution={tmp_path / 'b'}")
    assert done.returncode == 1
    assert all(
        x in done.stdout for x in ("given 1 became 2", "repeated in row 2", "'9'", "3 faults")
    )


@pytest.mark.parametrize(
    ("module", "flags", "message"),
    [
        ("main", [], "--instance is required"),
        ("main", ["--instance=absent.txt"], "absent.txt: cannot be read"),
        ("main", ["--instance=-", "--pop=many"], "--pop=many"),
        ("main", ["--popp=3"], "popp"),
        ("main", ["grid.txt"], "grid.txt: cannot be read"),
        ("main", ["examples/small.txt", "--highs", "False"], "write --nohighs"),
        ("verify", ["grid.txt"], "unexpected argument"),
        ("main", ["--instance=README.md", "--output=README.md"], "same file"),
        ("verify", ["--instance=x"], "--solution is required"),
        ("generate", ["--order=5", "--ratio=7"], "--ratio"),
    ],
)
def test_bad_input_exits_with_2(module, flags, message):
    done = support.run(module, *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


@support.needs_posix
@pytest.mark.parametrize(
    "name",
    [
        "SIGINT",
        "SIGTERM",
        *support.slow("SIGHUP", "SIGUSR1"),
    ],
)
def test_a_signal_ends_the_run_with_everything_written(name, hard, start, tmp_path):
    number = getattr(signal, name)
    square, report, saved = (tmp_path / name for name in ("s.txt", "r.json", "c"))
    files = (f"--output={square}", f"--report={report}", f"--checkpoint={saved}")
    earlier = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under `nohup`.
    process = start(hard, *SEARCH, *files, "--checkpoint_seconds=0", "--time_limit=600")
    signal.signal(signal.SIGHUP, earlier)
    # SIGINT comes in the middle of compiling, and SIGTERM in the middle of the search.
    support.wait_until(
        lambda: saved_generation(saved) >= (0 if number == signal.SIGINT else 2), process
    )
    process.send_signal(number)
    assert process.wait(60) == 128 + number
    written = json.loads(report.read_text())
    solution = read_solution(square, support.hard_instance())
    assert (written["stop_reason"], solution.faults) == ("interrupted", [])
    assert written["filled"] == np.count_nonzero(solution.grid)
    total = written["generations"] + 3
    resumed = support.run("main", hard, *SEARCH, f"--checkpoint={saved}", f"--generations={total}")
    assert resumed.stdout == unbroken(total)


def test_sigkill_leaves_a_legal_square_and_no_child(start, tmp_path):
    puzzle, square = tmp_path / "p.txt", tmp_path / "s.txt"
    support.run("generate", "--order=50", "--ratio=0.7", f"--output={puzzle}")
    process = start(f"--instance={puzzle}", f"--output={square}", "--prove", "--generations=0")
    parent = psutil.Process(process.pid)

    def busy_children():
        with contextlib.suppress(psutil.Error):
            return [process for process in parent.children() if process.cpu_times().user > 1.5]

    support.wait_until(lambda: square.exists() and busy_children(), process)
    children = parent.children()
    assert not parent.net_connections()
    process.kill()
    assert read_solution(square, read_instance(puzzle)).faults == []
    for process in psutil.wait_procs(children, timeout=3)[1]:
        assert process.status() == psutil.STATUS_ZOMBIE


@support.needs_posix
@pytest.mark.slow
def test_a_terminal_gets_a_bar_and_an_unusable_cache_only_costs_time(hard, tmp_path):
    import pty
    import termios

    terminal, attached = pty.openpty()
    termios.tcsetwinsize(attached, (24, 100))
    flags = (hard, "--pop=10", "--devices=1", "--nohighs", "--generations=1")
    environment = os.environ | {"MPMA_CACHE_DIR": str(tmp_path / "hard.txt" / "cache")}
    del environment["JAX_PLATFORMS"]  # As for a user, JAX looks for accelerators.
    shown = b""
    with subprocess.Popen(
        support.command("main", *flags),
        stdout=subprocess.DEVNULL,
        stderr=attached,
        cwd=support.ROOT,
        env=environment,
    ) as process:
        os.close(attached)
        with contextlib.suppress(OSError):  # Linux ends a terminal with an error.
            while chunk := os.read(terminal, 4096):
                shown += chunk
    os.close(terminal)
    assert process.returncode == 0
    assert shown.count(b"%\r") > 1
    assert b"arning" not in shown
    assert b"xla_bridge" not in shown


def cluster(start, *flags, own=((), ()), search=SEARCH, cores=(4, 4)):
    address = f"--coordinator=127.0.0.1:{support.free_port()}"
    shared = (*flags, *search, address, "--num_processes=2")
    return [
        start(*shared, f"--process_id={i}", *own[i], JAX_NUM_CPU_DEVICES=str(cores[i]))
        for i in range(2)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("devices", [["--devices=1"], []])
def test_unequal_machines_give_the_same_square(devices, hard, start):
    search = [flag for flag in SEARCH if "devices" not in flag] + devices
    processes = cluster(start, hard, "--generations=2", search=search, cores=(1, 3))
    assert [process.communicate(timeout=200)[0] for process in processes] == [unbroken(2), ""]


@pytest.mark.slow
def test_two_processes_give_the_same_square_and_only_one_writes(hard, start, tmp_path):
    reports = [[f"--report={tmp_path / name}"] for name in "ab"]
    processes = cluster(start, hard, "--generations=4", own=reports)
    printed = [process.communicate(timeout=200)[0] for process in processes]
    assert [process.returncode for process in processes] == [0, 0]
    assert printed == [unbroken(4), ""]
    assert json.loads((tmp_path / "a").read_text())["processes"] == 2
    assert not (tmp_path / "b").exists()


@support.needs_posix
@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "name", "statuses"),
    [
        (1, "SIGTERM", {0}),
        (1, "SIGKILL", {3}),
        (1, "SIGSTOP", {-signal.SIGABRT}),  # silent, like a machine that has lost power
        (0, "SIGKILL", {3, -signal.SIGABRT}),  # JAX and the search race to notice
    ],
)
def test_losing_one_process_ends_the_other(victim, name, statuses, hard, start, tmp_path):
    saved, square, report = (tmp_path / name for name in ("c", "s.txt", "r.json"))
    files = (f"--checkpoint={saved}", f"--output={square}", f"--report={report}")
    processes = cluster(start, hard, *files, "--checkpoint_seconds=0", "--time_limit=600")
    support.wait_until(lambda: saved_generation(saved) >= 3, processes[0])
    sockets = psutil.Process(processes[0].pid).net_connections()
    assert {each.laddr.ip.removeprefix("::ffff:") for each in sockets} == {"127.0.0.1"}
    reached = saved_generation(saved)
    processes[victim].send_signal(getattr(signal, name))
    processes[1 - victim].communicate(timeout=100)
    status = processes[1 - victim].returncode
    assert (status in statuses, report.exists()) == (True, status >= 0 and victim > 0)
    assert read_solution(square, support.hard_instance()).faults == []
    assert saved_generation(saved) >= reached
    total = saved_generation(saved) + 3
    assert unbroken(total, checkpoint=saved) == unbroken(total)

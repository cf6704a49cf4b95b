"""Files, locks, subprocesses, signals, streams and the scheduler's grant."""

import errno
import os
import signal
import subprocess
import sys

import pytest

from mpma_jax import InputError, solve
from mpma_jax.system import files, machine, shell, signals
from mpma_jax.system.locks import lock
from tests import support

SQUARE = "examples/small.txt"


def test_a_lock_keeps_others_out_and_leaves_no_file(tmp_path):
    path = tmp_path / "x.lock"
    with lock(path) as first, lock(path, patience=0.03) as second:
        assert (first, second) == (True, False)
    with lock(path) as again, lock(tmp_path / "no folder" / "x.lock") as impossible:
        assert again and impossible
    assert list(tmp_path.iterdir()) == []


def test_a_lock_is_taken_where_a_file_never_has_the_same_identity(tmp_path, monkeypatch):
    monkeypatch.setattr(os.path, "samestat", lambda *_: False)
    with lock(tmp_path / "x.lock") as is_ours:
        assert is_ours


def failing(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize(("call", "number"), [("chmod", errno.EPERM), ("fsync", errno.EINVAL)])
def test_a_file_is_replaced_on_a_share_that_lacks_a_call(call, number, tmp_path, monkeypatch):
    (path := tmp_path / "o.txt").write_text("old")
    monkeypatch.setattr(os, call, failing(number))
    files.write_atomically(path, b"new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["new"]


def test_a_failed_write_names_its_file_and_leaves_the_old_one(tmp_path, monkeypatch):
    (path := tmp_path / "o.txt").write_text("old")
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(OSError, match="No space") as caught:
        files.write_atomically(path, b"new")
    assert caught.value.filename == str(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_scratch_file_leaves_nothing_and_a_bad_folder_fails_at_once(tmp_path):
    with files.scratch_file(str(tmp_path)) as file:
        file.write(b"a\nb")
        file.seek(0)
        assert file.read() == b"a\nb"
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(InputError, match="cannot be written"):
        files.check_writable(tmp_path / "absent" / "x.txt", "output")


def test_an_output_never_replaces_the_input_under_another_name(tmp_path):
    (grid := tmp_path / "grid.csv").write_text("1,\n,1\n")
    other = tmp_path / "Grid.csv"
    if not other.exists():  # This disk heeds case.
        os.link(grid, other)
    with pytest.raises(InputError, match="the same file"):
        solve(grid, output=other)


def test_windows_gets_its_wildcards_expanded_and_its_own_quotes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b[1].csv", "a.csv", "~$a.csv", "c.txt"):
        (tmp_path / name).touch()
    monkeypatch.setattr(shell, "_IS_WINDOWS", False)
    assert (shell.expanded("*.csv"), shell.quoted("a b")) == (["*.csv"], "'a b'")
    monkeypatch.setattr(shell, "_IS_WINDOWS", True)
    assert (shell.expanded("*.csv"), shell.quoted("a b")) == (["a.csv", "b[1].csv"], '"a b"')
    assert (shell.expanded("b[1]*"), shell.expanded("*.json")) == (["b[1].csv"], ["*.json"])


@pytest.mark.parametrize(
    ("grant", "cores", "megabytes"),
    [
        ({"CPUS_ON_NODE": "3", "MEM_PER_CPU": "100"}, 3, 300),
        ({"CPUS_ON_NODE": "8", "CPUS_PER_TASK": "2", "MEM_PER_NODE": "500"}, 2, 500),
    ],
)
def test_slurms_grant_is_respected(grant, cores, megabytes, monkeypatch):
    monkeypatch.setattr(machine, "_affinity", lambda: 64)
    monkeypatch.setattr(machine, "_cgroup_numbers", lambda *_: [])
    for name, value in grant.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert (machine.usable_cores(), machine.usable_memory() >> 20) == (cores, megabytes)


@support.needs_posix
def test_a_low_limit_on_address_space_is_named(monkeypatch):
    assert machine.warning_of_address_space() is None
    monkeypatch.setattr("resource.getrlimit", lambda _: (1 << 30, 1 << 30))
    with pytest.warns(RuntimeWarning, match="`ulimit -v` allows 1024 MiB"):
        solve(support.hard_instance(), highs=False, time_limit=0.2, pop=10, devices=1)


@support.needs_posix
def test_a_signal_that_is_ignored_stays_so():
    earlier = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert signal.SIGHUP not in signals.stop_signals()
    finally:
        signal.signal(signal.SIGHUP, earlier)
    assert signal.SIGUSR1 in signals.stop_signals()


@pytest.mark.parametrize("handler", [signal.SIG_IGN, None], ids=["ignored", "from C"])
def test_solve_leaves_a_foreign_handler_of_ctrl_c_alone(handler, monkeypatch):
    installed = []
    monkeypatch.setattr(signal, "getsignal", lambda _: handler)
    monkeypatch.setattr(signal, "signal", lambda *arguments: installed.append(arguments))
    assert solve([[1, 0], [0, 0]]).complete
    assert installed == []


@support.needs_posix
def test_generate_keeps_what_it_has_made_when_it_is_terminated(tmp_path):
    flags = "--order=6", "--ratio=0.5", f"--count={10**8}", f"--output={tmp_path / 'o.json'}"
    with subprocess.Popen(support.command("generate", *flags), stderr=subprocess.PIPE) as process:
        process.stderr.read(1)  # Its progress shows.
        process.terminate()
        process.communicate()
    assert process.returncode == 128 + signal.SIGTERM
    assert (tmp_path / "o.json").read_text().endswith("]}\n")


def test_a_subprocess_is_as_isolated_as_its_parent():
    program = f"""
import sys
sys.path.insert(0, {str(support.ROOT)!r})
from mpma_jax.system.subprocesses import Subprocess
process = Subprocess("builtins:exec", "import sys; sys.exit(str(sys.flags.isolated))",
              environment={{}}, has_pipes=False)
process.wait()
print(process.cause_of_end())
"""
    assert subprocess.check_output([sys.executable, "-I", "-c", program]).strip() == b"1"


def with_closed(descriptor, module, *flags):
    command = ["sh", "-c", f'"$@" {descriptor}>&-', "sh", *support.command(module, *flags)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=support.ROOT, timeout=200)
    assert "Traceback" not in done.stderr, done.stderr
    return done


@support.needs_posix
def test_a_closed_stream_loses_no_square(tmp_path):
    square = support.run("main", SQUARE).stdout
    assert with_closed(2, "main", SQUARE).stdout == square
    assert with_closed(1, "main", SQUARE, f"--output={tmp_path / 'o'}").returncode == 0
    assert (tmp_path / "o").read_text() == square
    for descriptor, path, cause in ((1, SQUARE, "output is closed"), (0, "-", "it is closed")):
        done = with_closed(descriptor, "main", path)
        assert (done.returncode, cause in done.stderr) == (2, True)


def test_verify_prints_any_symbol_into_a_pipe_of_any_locale(tmp_path):
    (tmp_path / "a").write_text("λ .\n. .\n", "utf-8")
    (tmp_path / "b").write_text("λ λ\n. .\n", "utf-8")
    flags = f"--instance={tmp_path / 'a'}", f"--solution={tmp_path / 'b'}", "--symbols=λ,μ"
    done = support.run("verify", *flags, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, "symbol λ is repeated" in done.stdout) == (1, True)


def test_a_reader_that_leaves_ends_the_command_quietly(tmp_path):
    (path := tmp_path / "empty.txt").write_text("6\n")
    with support.start(path, "--solutions=0", "--quiet") as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait(60)) == ("", 128 + signals.BROKEN_PIPE)

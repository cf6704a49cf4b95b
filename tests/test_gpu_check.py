"""The GPU check, on the CPU. It runs from a copy of the tree, in which a fault may be planted."""

import os
import shutil
import subprocess
import sys

import pytest

from experiments.gpu_check.__main__ import PARTS
from tests import support

NOT_ON_A_GPU_IMAGE = "pysat", "pysolvers", "highspy", "openpyxl"


@pytest.fixture
def tree(tmp_path):
    unwanted = shutil.ignore_patterns("__pycache__", "records", "*_runs", "stored")
    for name in ("mpma_jax", "experiments", "tests"):
        shutil.copytree(support.ROOT / name, tmp_path / name, ignore=unwanted)
    shutil.copy(support.ROOT / "pyproject.toml", tmp_path)
    for name in NOT_ON_A_GPU_IMAGE:
        (tmp_path / f"{name}.py").write_text("raise ModuleNotFoundError(__name__)")
    return tmp_path


def plant(tree, path, old, new):
    file = tree / "mpma_jax" / path
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def check(tree, *flags, environment=None):
    command = [sys.executable, "-m", "experiments.gpu_check", *flags]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=tree, env=environment)
    assert "Traceback" not in done.stderr
    return done


@pytest.mark.slow
def test_every_part_passes_and_is_added_to_the_file(tree):
    (tree / "gpu_check.txt").write_text("earlier\n")
    done = check(tree)
    assert done.returncode == 0, done.stdout
    assert (tree / "gpu_check.txt").read_text("utf-8") == "earlier\n" + done.stdout
    assert f"Passed: {', '.join(PARTS)} (on the CPU: no GPU was checked)" in done.stdout
    assert done.stdout.count("a legal square of") == 4
    assert done.stdout.count("give the same 32 individuals") == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "fault", "messages"),
    [
        (
            "engine",
            ("engine/compiling/cache.py", "zlib.compress(data, 1)", "data"),
            ["FAULT: the cache does not work: a program cannot be loaded: error("],
        ),
        (
            "same",
            ("search/stages.py", "(Purpose.BREEDING, indices)", "(0, indices + len(indices))"),
            ["and the CPU forms differ in", "FAULT: fast: blocks of 32 and of 16 differ in"],
        ),
        (
            "speed",
            ("engine/generations/children.py", "moves += made", "pass"),
            ["FAULT: the tabu search made no move"],
        ),
        (
            "loops",
            (
                "search/belief.py",
                "\nimport jax\n",
                "\nimport jax, sys, os\n'loops' in sys.argv[1][:9] and os._exit(9)\n",
            ),
            ["FAULT: the step's process ended with status 9"],
        ),
        (
            "tests",
            ("search/population.py", "& kept == 0", "& kept >= 0"),
            ["test_a_rejected_individual_blocks_nobody"],
        ),
    ],
    ids=PARTS,
)
def test_each_part_finds_a_fault(part, fault, messages, tree):
    plant(tree, *fault)
    done = check(tree, f"--parts={part}")
    assert (done.returncode, f"FAILED: {part} (on the CPU" in done.stdout) == (1, True)
    assert all(each in done.stdout for each in messages), done.stdout


@pytest.mark.slow
def test_a_driver_that_jax_cannot_use_is_a_fault_with_its_cause(tree):
    plant(tree, "system/machine.py", '"/dev/nvidiactl"', "__file__")
    hidden = os.environ | {"JAX_PLATFORMS": "", "CUDA_VISIBLE_DEVICES": ""}
    done = check(tree, environment=hidden)
    assert (done.returncode, "## engine" in done.stdout) == (1, False)
    assert "FAULT: JAX has no GPU: Unknown backend" in done.stdout


@pytest.mark.slow
def test_a_step_that_hangs_is_ended(tree):
    plant(tree, "engine/compiling/startup.py", "machine.require_unforked_jax()", "while True: pass")
    done = check(tree, "--step_seconds=1")
    assert (done.returncode, "ended after 1 s" in done.stdout) == (1, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags", ["--parts=all", "--pops=x", "--parts=same --pops=4", "--output=."]
)
def test_a_wrong_flag_is_refused_before_any_work(flags):
    done = check(support.ROOT, *flags.split())
    assert (done.returncode, done.stdout) == (2, "")

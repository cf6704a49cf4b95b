"""Tests the CPU forms inside a caller's program. A JAX must pass to be in `TESTED_JAX`."""

import os
import subprocess
import sys

import pytest

from tests import support

PROGRAMS = ["several_operators", "mapped_problems_and_rates", "both_forms_of_the_papers_presets"]
PROGRAMS += ["sharded_with_x64"]
PROGRAMS += ["constants_and_unused_results", "regions", "order_255", "exported_for_both_platforms"]
PROGRAMS += ["mapped_over_sharded_keys", "other_ways_to_shard"]


def python(*arguments, **variables):
    command = [sys.executable, *map(str, arguments)]
    where = {"cwd": support.ROOT, "env": os.environ | variables}
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **where)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
@pytest.mark.parametrize("name", PROGRAMS)
def test_a_callers_program(name):
    # At the tests' low optimisation level, the LLVM of JAX 0.11.2 does not finish these.
    as_a_user = (
        {"XLA_FLAGS": ""} if name in ("sharded_with_x64", "mapped_over_sharded_keys") else {}
    )
    python("-m", "tests.cpu.compositions", name, **as_a_user)


@pytest.mark.slow
def test_the_example_prints_a_completion():
    done = python("examples/evolve.py", "examples/small.txt", 1)
    rows = [line.split() for line in done.stdout.splitlines()]
    assert {"".join(sorted(line)) for line in (*rows, *zip(*rows, strict=True))} == {"12345"}
    assert done.stderr.endswith("25 of 25 cells filled\n")

"""Faults that only a machine with GPUs has, with CPU devices standing in for them."""

import itertools
import logging
import types

import jax
import numpy as np
import pytest

from mpma_jax import solve
from mpma_jax.engine.compiling import startup
from mpma_jax.engine.compiling.cluster import GpuView, gpu_shares
from mpma_jax.engine.generations import children
from mpma_jax.run.options import Options
from mpma_jax.system import machine
from tests import support
from tests.engine.test_placement import gpu  # noqa: F401


def test_a_gpu_that_jax_cannot_use_gets_a_warning_with_the_cause(monkeypatch):
    def fail_as_a_plugin_does():
        error = RuntimeError("Unable to load cuSPARSE.\nIs it installed?")
        logging.getLogger("jax._src.xla_bridge").error("Jax plugin error", exc_info=error)
        return "cpu"

    monkeypatch.setattr(machine, "has_cuda_plugin", lambda: True)
    monkeypatch.setattr(machine, "has_accelerator", lambda: True)
    monkeypatch.setattr(jax, "default_backend", fail_as_a_plugin_does)
    monkeypatch.setattr(type(jax.config), "values", jax.config.values | {"jax_platforms": None})
    with pytest.warns(RuntimeWarning, match="CPU runs: Unable to load cuSPARSE. Is it installed"):
        solve(support.hard_instance(), highs=False, pop=10, generations=1, devices=1)
    assert startup.take_warnings() == []


def test_processes_on_one_machine_share_out_its_gpus():
    first, second = GpuView("a", None, 4), GpuView("b", None, 1)
    chosen = GpuView("a", "3", 1)
    shares = gpu_shares([first, second, first, chosen, second, first])
    assert list(map(list, shares)) == [[0, 3], [0], [1], [0], [], [2]]


@pytest.mark.parametrize(
    ("flags", "seconds"),
    [({"time_limit": 600}, 150), ({"time_limit": 600, "checkpoint": "c"}, 60)],
)
def test_a_block_gets_a_small_share_of_the_time(flags, seconds):
    assert Options(**flags).block_seconds == seconds


@pytest.mark.slow
@pytest.mark.usefixtures("gpu")
def test_a_slow_block_is_narrowed_and_makes_the_same_square(monkeypatch):
    flags = {"preset": "paper", "pop": 16, "generations": 2, "phase1_moves": 3, "highs": False}
    flags |= {"implementation": "array", "devices": 1}
    make, made = children.ChildMaker.make, []
    monkeypatch.setattr(children.ChildMaker, "make", lambda *x: made.append(make(*x)) or made[-1])
    wide = solve(support.hard_instance(), time_limit=1024, **flags)
    wide_blocks, made[:] = made[:], []
    # By this clock each chunk takes two minutes, so a whole block would outlast its share.
    slow_clock = types.SimpleNamespace(perf_counter=itertools.count(0, 120).__next__)
    monkeypatch.setattr(children, "time", slow_clock)
    narrow = solve(support.hard_instance(), time_limit=1024, **flags)
    assert len(made) > len(wide_blocks) == 2
    np.testing.assert_array_equal(
        *(np.concatenate([each.children for each in blocks]) for blocks in (made, wide_blocks))
    )
    np.testing.assert_array_equal(narrow.codes, wide.codes)

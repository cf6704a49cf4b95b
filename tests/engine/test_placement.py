"""Where a search runs beside a GPU, which CPU devices pretend to be."""

import functools

import jax
import numpy as np
import pytest

from mpma_jax import generate_instance, solve
from mpma_jax.engine.compiling import startup
from mpma_jax.engine.compiling.placement import prefers_accelerator
from mpma_jax.engine.settings import presets
from mpma_jax.problem.legality import find_faults
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run.options import Options
from mpma_jax.system import machine
from tests import support


@functools.cache
def reduced(order, ratio):
    return reduce_instance(generate_instance("qc", order, ratio, 1))


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize(
    ("order", "ratio", "flags", "expected"),
    [
        (50, 0.7, {}, True),
        (50, 0.7, {"pop": 12288}, True),
        (100, 0.8, {}, True),
        (50, 0.7, {"preset": "paper"}, True),
        (50, 0.3, {"preset": "paper_partial"}, True),
        (50, 0.7, {"pop": 8}, False),
        (50, 0.7, {"preset": "paper", "pop": 32}, False),
        (70, 0.3, {}, False),
        (70, 0.6, {}, False),
        (70, 0.6, {"pop": 12288}, False),
        (70, 0.3, {"pop": 2**20}, False),
    ],
)
def test_wide_work_goes_to_the_gpu_and_work_in_sequence_stays(order, ratio, flags, expected, cores):
    assert prefers_accelerator(reduced(order, ratio), Options(**flags), cores) == expected


@pytest.mark.parametrize("flags", [{}, {"pop": 12288}, {"preset": "paper"}], ids=str)
def test_enough_cores_beat_the_gpu_for_a_wide_population_too(flags):
    choices = [prefers_accelerator(reduced(50, 0.7), Options(**flags), 2**x) for x in range(11)]
    assert choices == sorted(choices, reverse=True)
    assert (choices[0], choices[-1]) == (True, False)


def test_in_between_the_cores_decide():
    options = Options(preset="paper", pop=256)
    assert [prefers_accelerator(reduced(50, 0.7), options, x) for x in (2, 64)] == [True, False]


@pytest.fixture
def gpu(monkeypatch):
    take_devices = startup.take_devices

    def pretend(platform, *arguments):
        devices = take_devices("cpu", *arguments)
        devices.platform = platform
        return devices

    monkeypatch.setattr(startup, "take_devices", pretend)
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(machine, "has_accelerator", lambda: True)
    monkeypatch.setattr(presets, "_ACCELERATOR_CANDIDATES", 1 << 19)  # A population of 128.


def where(result):
    return tuple(result.report[key] for key in ("backend", "implementation", "devices", "pop"))


@pytest.mark.slow
def test_a_tight_square_runs_there_and_resumes_and_replays(gpu, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(machine, "usable_cores", lambda: 1)  # More would beat the GPU.
    instance, flags = support.hard_instance(), {"devices": 1, "highs": False}
    first = solve(instance, generations=1, checkpoint=tmp_path / "c", quiet=False, **flags)
    assert "backend: gpu, 1 device (by an estimate, the GPU is faster)" in capsys.readouterr().err
    assert "--implementation=array" in first.report["replay"]
    second = solve(instance, generations=2, checkpoint=tmp_path / "c", **flags)
    assert where(first) == where(second) == ("gpu", "array", 1, 128)
    np.testing.assert_array_equal(second.grid, solve(instance, generations=2, **flags).grid)
    assert find_faults(instance, second.codes) == []


@pytest.mark.slow
def test_a_resumed_run_is_placed_by_its_own_population(gpu, tmp_path):
    flags = {"highs": False, "checkpoint": tmp_path / "c"}
    for result in (
        solve(support.hard_instance(), generations=1, pop=10, **flags),
        solve(support.hard_instance(), generations=2, **flags),
    ):
        assert where(result) == ("cpu", "cpu", 4, 10)


@pytest.mark.slow
def test_a_loose_square_stays_on_every_core_unless_forced(gpu, capsys):
    instance = generate_instance("qwh", 30, 0.3, 1)
    result = solve(instance, devices=1, quiet=False)
    assert (where(result), result.complete) == (("cpu", "cpu", 4, 4), True)
    assert "which --implementation=array would use" in capsys.readouterr().err
    forced = solve(instance, devices=1, pop=2, implementation="array", target=850)
    assert where(forced) == ("gpu", "array", 1, 2)


def test_devices_counts_cores_only_without_a_gpu(monkeypatch):
    monkeypatch.setattr(machine, "usable_cores", lambda: 8)
    assert (Options().cores, Options(devices=1).cores) == (8, 1)
    monkeypatch.setattr(machine, "has_accelerator", lambda: True)
    assert (Options(devices=1).cores, Options(devices=1, implementation="cpu").cores) == (8, 1)


def test_a_gpu_is_foreseen_without_starting_jax(monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "_jax_backends", dict)
    monkeypatch.setattr(machine, "has_cuda_plugin", lambda: True)
    monkeypatch.setattr(machine, "_GPU_DRIVERS", [tmp_path / "driver"])
    monkeypatch.delenv("JAX_PLATFORMS")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    assert not machine.has_accelerator()
    (tmp_path / "driver").touch()
    assert machine.has_accelerator()
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert not machine.has_accelerator()

"""Runs the operators' tests on a GPU, and measures the timings behind the placement rule.

  pip install ".[cuda12,test]" && python -m experiments.gpu_check

It exits with 1 if a test fails. Without a GPU it says so, and runs on the CPU.
"""

import functools
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from absl import flags

from experiments.regression import ROOT
from mpma_jax import functional as mf
from mpma_jax.comparing.instances import load_instances
from mpma_jax.comparing.tables import markdown
from mpma_jax.engine.compiling.cluster import Cluster
from mpma_jax.engine.compiling.placement import iteration_costs
from mpma_jax.engine.compiling.startup import start_jax
from mpma_jax.interface import cli
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.search.traits import LANES

FLAGS = flags.FlagValues()
flags.DEFINE_list("instances", "qc-50-70,qwh-100-75", "Files or classes.", flag_values=FLAGS)
flags.DEFINE_list("pops", None, "Populations (32,1024,12288; on a CPU, 32).", flag_values=FLAGS)
flags.DEFINE_boolean("tests", True, "Run the tests first.", flag_values=FLAGS)

_ARRAY_ITERATIONS = {"sweep": 64, "patient sweep": 64, "try": 1024, "move": 256}
_CPU_ITERATIONS = {"sweep": 64, "patient sweep": 64, "try": 1 << 14, "move": 1 << 12}


def _operate(
    kind: str, iterations: int, form: str, key: jax.Array, problem: mf.Problem
) -> jax.Array:
    start = mf.random_individual(key, problem)
    if kind == "try":
        return mf.walk(key, problem, start, tries=iterations, implementation=form)
    if kind == "move":
        return mf.tabu_search(key, problem, start, moves=iterations, implementation=form)
    return mf.belief_crossover(
        key, problem, start, start, sweeps=iterations, patient=kind != "sweep", implementation=form
    )


def _best_seconds(function: Callable, *arguments: Any) -> float:
    seconds = []
    for _ in range(3):  # The first one compiles.
        began = time.perf_counter()
        jax.block_until_ready(function(*arguments))
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def _iteration_seconds(kind: str, form: str, pop: int, problem: mf.Problem, device: Any) -> float:
    """Times one iteration for the whole population, as the difference of two lengths of run."""
    keys = jax.random.split(jax.random.key(0), pop)
    iterations = (_CPU_ITERATIONS if form == "cpu" else _ARRAY_ITERATIONS)[kind]
    seconds = []
    for count in (iterations, 3 * iterations):
        many = jax.vmap(functools.partial(_operate, kind, count, form), (0, None))
        seconds.append(_best_seconds(jax.jit(many), *jax.device_put((keys, problem), device)))
    return float(np.diff(seconds)[0]) / (2 * iterations)


def _print_timings(name: str, pops: list[int]) -> None:
    instance = next(load_instances([name]))
    device = jax.devices()[0]
    core = jax.devices("cpu")[0]
    problem = mf.make_problem(instance)
    rows = []
    for kind, cost in iteration_costs(reduce_instance(instance)).items():
        measured = _iteration_seconds(kind, "cpu", LANES, problem, core) / LANES
        rows.append((kind, "CPU form, on one core", 1, measured, cost.core_seconds))
        for pop in pops:
            measured = _iteration_seconds(kind, "array", pop, problem, device)
            rows.append(
                (kind, f"array, on {device.platform}", pop, measured, cost.gpu_seconds(pop))
            )
    header = [f"One turn, {name}", "Form", "p", "Measured µs", "The rule's µs"]
    print(markdown(header, [(*row, f"{a * 1e6:,.2f}", f"{b * 1e6:,.2f}") for *row, a, b in rows]))


def main(values: flags.FlagValues) -> int:
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # The tests share the GPU.
    start_jax(None, Cluster())
    device = jax.devices()[0]
    status = 0
    if device.platform == "cpu":
        print("No GPU was found, so this runs on the CPU, and cannot check the rule's GPU figures.")
    print(f"JAX {jax.__version__} on {device.device_kind}", flush=True)
    if values.tests:
        command = [sys.executable, "-m", "pytest", "-q", "-m", "slow or not slow", "tests/search"]
        environment = os.environ | {"MPMA_TEST_ON_GPU": "1"} if device.platform != "cpu" else None
        status = subprocess.run(command, cwd=ROOT, env=environment).returncode
    pops = values.pops or ([32] if device.platform == "cpu" else [32, 1024, 12288])
    for name in values.instances:
        _print_timings(name, [int(pop) for pop in pops])
    return cli.FAULT if status else 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

"""Times one iteration of each loop, beside the figure that the placement assumes."""

import functools
import time
from typing import Any

import jax

from mpma_jax import Instance
from mpma_jax import functional as mf
from mpma_jax.engine.compiling.placement import iteration_costs
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.search.traits import LANES

# So many that the start of a search hardly counts.
_ITERATIONS = {"sweep": 256, "patient sweep": 256, "try": 1 << 13, "move": 1 << 11}


def _operate(kind: str, form: str, key: jax.Array, problem: mf.Problem) -> jax.Array:
    iterations = _ITERATIONS[kind]
    start = mf.random_individual(key, problem)
    if kind == "try":
        return mf.walk(key, problem, start, tries=iterations, implementation=form)
    if kind == "move":
        return mf.tabu_search(key, problem, start, moves=iterations, implementation=form)
    return mf.belief_crossover(
        key, problem, start, start, sweeps=iterations, patient=kind != "sweep", implementation=form
    )


def _iteration_seconds(kind: str, form: str, pop: int, problem: mf.Problem, device: Any) -> float:
    """Times one iteration for the whole population."""
    arguments = jax.device_put((jax.random.split(jax.random.key(0), pop), problem), device)
    many = jax.vmap(functools.partial(_operate, kind, form), (0, None))
    program = jax.jit(many).lower(*arguments).compile()
    seconds = []
    for _ in range(2):  # The first call loads the kernels.
        began = time.perf_counter()
        program(*arguments).block_until_ready()
        seconds.append(time.perf_counter() - began)
    return min(seconds) / _ITERATIONS[kind]


def _print_row(kind: str, form: str, pop: int, measured: float, assumed: float) -> None:
    print(f"| {kind} | {form} | {pop} | {measured * 1e6:,.2f} | {assumed * 1e6:,.2f} |")


def print_timings(instance: Instance, pops: list[int], device: Any) -> None:
    """Prints a table, a row at a time."""
    problem = mf.make_problem(instance)
    print(f"| One iteration, {instance.source} | Form | p | Measured µs | Assumed µs |")
    print("| --- " * 5 + "|")
    for kind, cost in iteration_costs(reduce_instance(instance)).items():
        for pop in pops:
            measured = _iteration_seconds(kind, "array", pop, problem, device)
            _print_row(kind, f"array on {device.platform}", pop, measured, cost.gpu_seconds(pop))
        measured = _iteration_seconds(kind, "cpu", LANES, problem, jax.devices("cpu")[0]) / LANES
        _print_row(kind, "cpu on one core", 1, measured, cost.core_seconds)

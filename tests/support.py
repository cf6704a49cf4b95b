"""Instances and processes for the tests."""

import dataclasses
import functools
import os
import pathlib
import socket
import subprocess
import sys
import time

import jax
import numpy as np
import pytest

from mpma_jax import InputError, Instance, generate_instance
from mpma_jax import functional as mf
from mpma_jax.cpu.operators import CpuOperators
from mpma_jax.engine.generations.buckets import padded_sizes
from mpma_jax.engine.generations.problems import build_problem
from mpma_jax.formats.reading import ReadingOptions, read_or_split, read_with
from mpma_jax.messages import Channel
from mpma_jax.problem.instance import numbered_symbols
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.search.operators import ArrayOperators
from tests import reference

ROOT = pathlib.Path(__file__).parent.parent
needs_posix = pytest.mark.skipif(
    sys.platform == "win32", reason="Windows has no such signals, terminals, pipes or forks"
)


@functools.cache
def hard_instance():
    """Too large to be settled exactly, and its counting bound is out of reach."""
    return generate_instance("qc", 36, 0.68, 3)


def operators(instance, form="array"):
    reduction = reduce_instance(instance)
    problem = build_problem(reduction, padded_sizes(reduction))
    if form == "array":
        return jax.device_put(ArrayOperators(problem))
    return jax.device_put(CpuOperators(problem), jax.devices("cpu")[0])


def read_all(source, **keywords):
    """Each instance that a batch would find, or its error."""
    options, outcomes = ReadingOptions(**keywords), []
    found = read_or_split(source, options)
    for part in [] if isinstance(found, Instance) else found():
        try:
            outcomes.append(read_with(part, options))
        except InputError as error:
            outcomes.append(error)
    return outcomes or [found]


def is_uniform(instance, draw, each=25):
    """Chi-squared of `draw(count)` against enumeration, within about four standard deviations."""
    counts = dict.fromkeys(map(str, reference.completions(instance)), 0)
    for grid in draw(each * len(counts)):
        counts[str(grid.tolist())] += 1
    assert sum(counts.values()) == each * len(counts) > each
    freedom, statistic = len(counts) - 1, sum((x - each) ** 2 / each for x in counts.values())
    return statistic < freedom + 4 * (2 * freedom) ** 0.5


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def messages_of(job, *arguments):
    job(Channel((sent := []).append), *arguments)
    return sent


def evolve(key, problem, config):
    """Three generations of the pure step."""

    def generation(state, _):
        return mf.step(key, problem, config, state)

    return jax.lax.scan(generation, mf.init(key, problem, config), length=3)


def random_instance(rng, rows, columns, symbols, density, restricted=False):
    grid = np.zeros((rows, columns), int)
    for cell in rng.permutation(rows * columns):
        row, column = divmod(cell, columns)
        symbol = rng.integers(1, symbols + 1)
        if rng.random() < density and symbol not in grid[row] and symbol not in grid[:, column]:
            grid[row, column] = symbol
    allowed = rng.random((rows, columns, symbols)) < 0.7 if restricted else None
    return Instance(grid, numbered_symbols(symbols), allowed=allowed)


def command(module, *flags):
    return [sys.executable, "-m", f"mpma_jax.{module}", *map(str, flags)]


def run(module, *flags, **options):
    usual = {"capture_output": True, "encoding": "utf-8", "cwd": ROOT, "timeout": 200}
    done = subprocess.run(command(module, *flags), **usual | options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def with_the_checkout(**variables):
    """The environment for a command that runs in another folder."""
    return os.environ | {"PYTHONPATH": str(ROOT)} | variables


def start(*flags, **environment):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    where = {"cwd": ROOT, "env": os.environ | environment}
    return subprocess.Popen(command("main", *flags), encoding="utf-8", **where, **pipes)


def wait_until(condition, process=None, seconds=150):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.05)


def small_instances(count, regions=False):
    """Squares and rectangles up to order 5, some with restricted cells."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        shape = (rng.integers(1, 6),) * 3 if seed % 2 else rng.integers(1, 5, 3)
        instance = random_instance(rng, *shape, rng.uniform(0.3, 1), restricted=seed % 3 == 0)
        yield with_regions(rng, instance) if regions else instance


def with_regions(rng, instance):
    """Adds random regions and perhaps the diagonals, and erases the givens that then repeat."""
    rows, columns = shape = instance.grid.shape
    extra = {
        "regions": rng.integers(-2, rows + 2, shape),
        "diagonals": rows == columns and rng.random() < 0.4,
    }
    empty, grid = (
        dataclasses.replace(instance, grid=0 * instance.grid, **extra),
        instance.grid.copy(),
    )
    used = set()
    for cell in np.ndindex(shape):
        lines = {(place, grid[cell]) for place in reference.places(empty, *cell)}
        grid[cell] *= not lines & used
        used |= lines
    return dataclasses.replace(empty, grid=grid)

"""Measures tabu moves a second, beside Numba on the same cores.

  python -m experiments.tabu_speed --instances=qc-50-70,qc-60-70,qc-70-70

Both run phase one of the paper's search from the same random starts, in turns, and must end in
the same squares. JAX goes through the solver's own chunks and transfers; Numba uses one thread for
each device.
"""

import concurrent.futures
import functools
import statistics
import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from absl import flags

from experiments.peers import numba_tabu
from mpma_jax import Instance
from mpma_jax.comparing.instances import load_instances, name_of
from mpma_jax.comparing.tables import markdown
from mpma_jax.engine.compiling.cluster import Cluster
from mpma_jax.engine.compiling.devices import Devices
from mpma_jax.engine.compiling.implementations import load_operators
from mpma_jax.engine.compiling.startup import start_jax, take_devices
from mpma_jax.engine.generations.calls import Calls, Generation
from mpma_jax.engine.generations.children import ChildMaker
from mpma_jax.engine.generations.hooks import Hooks
from mpma_jax.engine.generations.layout import Backend, Layout
from mpma_jax.engine.generations.problems import build_config
from mpma_jax.engine.generations.stopwatch import Stopwatch
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.interface import cli
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run.options import Options
from mpma_jax.search import crossovers, draws
from mpma_jax.search.schedule import Purpose
from mpma_jax.search.stages import GenerationKey

FLAGS = flags.FlagValues()
flags.DEFINE_list("instances", "qc-50-70,qc-60-70,qc-70-70", "Files or classes.", flag_values=FLAGS)
flags.DEFINE_integer("rounds", 5, "The median of this many is printed.", 1, flag_values=FLAGS)


def _rates(instance: Instance, devices: Devices, rounds: int) -> list[float]:
    """Returns the moves a second of JAX, of Numba that keeps scores, and of Numba that scans."""
    reduction = reduce_instance(instance)
    settings = resolve(Options(preset="paper"), reduction)
    layout = Layout.of(settings, reduction, Backend(devices.count))
    cpu_forms: Any = load_operators(reduction, layout, devices)
    problem = devices.fetch(cpu_forms.problem)
    indices = np.arange(layout.block, dtype=np.int32)
    calls = Calls(cpu_forms, build_config(settings), devices)
    child_maker = ChildMaker(calls, layout, Stopwatch(lambda: 0.0), Hooks())
    tables = problem.tables._replace(num_open=problem.num_open[()])  # Numba wants a scalar.
    iterations = round(settings.phase1_moves * reduction.num_open)
    rates: list[list[float]] = []
    for number in range(rounds + 1):  # The first round compiles.
        generation_key = GenerationKey(jax.random.PRNGKey(0), np.int32(number))
        keys = generation_key.keys(Purpose.LOCAL_SEARCH, jnp.asarray(indices))
        draw = jax.jit(jax.vmap(crossovers.random_colours, (0, None)))
        starts = np.array(draw(keys, problem))
        seeds = draws.stream(keys).tolist()
        began = time.perf_counter()
        generation = Generation(jax.tree.map(np.asarray, generation_key), None, None)
        squares, moves = child_maker.search(0, generation, indices, starts)
        rates.append([moves.sum() / (time.perf_counter() - began)])
        for keep_scores in (True, False):
            search = functools.partial(
                numba_tabu.search, tables, iterations=iterations, keep_scores=keep_scores
            )
            began = time.perf_counter()
            with concurrent.futures.ThreadPoolExecutor(devices.count) as threads:
                peer_squares, peer_moves = zip(*threads.map(search, starts, seeds), strict=True)
            rates[-1].append(sum(peer_moves) / (time.perf_counter() - began))
            if not np.array_equal(squares, peer_squares):
                raise RuntimeError("JAX and Numba did not make the same moves")
    return [statistics.median(column) for column in zip(*rates[1:], strict=True)]


def main(values: flags.FlagValues) -> int:
    start_jax(None, Cluster())
    devices = take_devices("cpu", None, Cluster())
    rows = []
    for instance in load_instances(values.instances):
        ours, *peers = _rates(instance, devices, values.rounds)
        compared = [f"{rate / 1e6:.2f} ({ours / rate:.2f})" for rate in peers]
        rows.append([name_of(instance), f"{ours / 1e6:.2f}", *compared])
    print(f"Million moves a second (and JAX / Numba); JAX {jax.__version__}, {devices.describe()}")
    print(markdown(["instance", "JAX", "Numba, keeping scores", "Numba, scanning"], rows))
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

"""Compiles the search for an A100, without one, and counts its loops and a whole generation.

  pip install ".[cuda12]" && python -m experiments.gpu_counts --instance=qc-50-70 --pop=12288

These are counts, not times. It exits with 1 if a loop or a stage is over its limit.
"""

import collections
import math
import os
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from absl import flags
from jax.experimental import topologies

from experiments.hlo_loops import Loop, loops_of
from mpma_jax import InputError, Instance
from mpma_jax import functional as mf
from mpma_jax.comparing.instances import load_instances
from mpma_jax.comparing.tables import markdown
from mpma_jax.engine.compiling.devices import Devices, Precompiler
from mpma_jax.engine.generations.evolution import Evolution
from mpma_jax.engine.generations.hooks import Hooks
from mpma_jax.engine.generations.layout import Backend, Layout
from mpma_jax.engine.generations.state import Limits, SearchState
from mpma_jax.engine.settings.options import PRESETS
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.interface import cli
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run.options import Options

FLAGS = flags.FlagValues()
flags.DEFINE_string("instance", "qc-50-70", "A file or a generated class.", flag_values=FLAGS)
flags.DEFINE_integer("pop", 12288, "Individuals.", 1, flag_values=FLAGS)

# Kernels and megabytes for one turn, at 50-70 and p = 12288.
_LIMITS = {"tabu": (16, 40), "sweep": (20, 1500), "walk": (16, 5)}
_KINDS = {"partial": "tabu", "repair": "tabu"}
_STAGES = {
    "Matching": ("pack", "match_nearest"),
    "Crossover": ("own_memory", "breed"),
    "Local search": ("start", "advance"),
    "Update": ("rank", "crowd", "admit", "renew"),
}
_MOST_LAUNCHES = {"Matching": 200, "Update": 3700}  # in a generation of 12288
_MEMORY = 80 << 30
_A100 = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 1 << 16,
    "registers_per_core_limit": 1 << 16,
    "shared_memory_per_block": 48 << 10,
    "shared_memory_per_block_optin": 163 << 10,
    "shared_memory_per_core": 164 << 10,
    "l2_cache_size": 40 << 20,
    "device_memory_size": _MEMORY,
    "memory_bandwidth": 2039 * 10**9,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "cuda_compute_capability": "{major: 8}",
}
_Row = tuple[str, str, Any]  # what is counted, its kind, and its compiled program


def _absent_a100() -> Any:
    os.environ.setdefault("JAX_SKIP_CUDA_CONSTRAINTS_CHECK", "1")
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_compilation_cache", False)  # Nothing could load its programs.
    facts = " ".join(f"{name}: {value}" for name, value in _A100.items())
    target = f'gpu_device_info {{{facts}}} platform_name: "CUDA" device_description_str: "A100" '
    target += "dnn_version_info {major: 9 minor: 7} runtime_version {major: 12 minor: 9}"
    try:
        topology = topologies.get_topology_desc("", "cuda", target_config=target, topology="1x1x1")
    except Exception as error:
        raise InputError(f'no CUDA compiler ({error}); pip install ".[cuda12]"') from None
    return topology.devices[0]


def _shapes(tree: Any, sharding: Any) -> Any:
    abstract = jax.eval_shape(lambda same: same, tree)
    return jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding), abstract
    )


class _DryDevices(Precompiler):
    """Keeps each program that the engine asks for, and counts the launches of its calls.

    Every result is zeros. So the update looks at every tile, which is its longest course.
    """

    def __init__(self, device: Any) -> None:
        super().__init__(Devices([device]))
        self.compiled: dict[tuple[str, str], Any] = {}
        self.launches: collections.Counter[str] = collections.Counter()

    def _executable(self, function: Callable, statics: dict, shared: dict, block: dict) -> Any:
        compiled = self._compilation(function, statics, shared, block).wait()
        kind = statics["method"].name if "method" in statics else "sweep"
        self.compiled[function.__name__, kind] = compiled
        stage = next(name for name, programs in _STAGES.items() if function.__name__ in programs)
        program = loops_of(compiled.as_text())
        zeros = super()._executable(function, statics, shared, block)

        def count(shared: dict, block: dict) -> Any:
            # One call stands for all the chunks of a phase.
            calls = shared["rules"].iterations / statics["steps"] if "rules" in shared else 1
            earlier_tiles = int(shared.get("num_earlier", 1))
            self.launches[stage] += math.ceil(calls) * program.launches(earlier_tiles)
            return zeros(shared, block)

        return count


def _dry_run(instance: Instance, preset: str, pop: int, device: Any) -> tuple[Layout, _DryDevices]:
    """Goes through two generations, and leaves the launches of the second."""
    reduction = reduce_instance(instance)
    settings = resolve(Options(preset=preset, pop=pop), reduction)
    devices = _DryDevices(device)
    layout = Layout.of(settings, reduction, Backend(1, _MEMORY * 3 // 4, cpu_forms=False))
    start = SearchState.start(layout, np.zeros(reduction.num_open, np.uint8), instance.given)
    for state in Evolution(reduction, layout, devices, Hooks()).run(start, Limits(generations=2)):
        if state.generation == 1 and not len(state.children):
            devices.launches.clear()
    return layout, devices


def _engine_programs(layout: Layout, devices: _DryDevices) -> Iterator[_Row]:
    settings = layout.settings
    for (stage, kind), compiled in devices.compiled.items():
        if stage == "advance" or (stage == "breed" and settings.breeding.makes_sweeps):
            yield f"`--preset={settings.preset}`, block of {layout.block}: {kind}", kind, compiled


def _public_programs(instance: Instance, pop: int, device: Any) -> Iterator[_Row]:
    problem = mf.make_problem(instance)
    keys = jax.random.split(jax.random.key(0), pop)
    individuals = np.zeros((pop, problem.width), np.uint8)

    def search(key: jax.Array, problem: mf.Problem, individual: jax.Array) -> jax.Array:
        def move(now: mf.Search, _: None) -> tuple[mf.Search, None]:
            return mf.tabu_step(key, problem, now), None

        return jax.lax.scan(move, mf.tabu_init(problem, individual), length=1000)[0].best

    def cross(key: jax.Array, problem: mf.Problem, individual: jax.Array) -> jax.Array:
        return mf.belief_crossover(key, problem, individual, individual)

    operators: dict[str, tuple[str, Callable]] = {
        "tabu_step": ("tabu", search),
        "belief_crossover": ("sweep", cross),
        "walk": ("walk", mf.walk),
    }
    shapes = _shapes((keys, problem, individuals), jax.sharding.SingleDeviceSharding(device))
    for name, (kind, operator) in operators.items():
        yield (
            f"`mf.{name}`",
            kind,
            jax.jit(jax.vmap(operator, (0, None, 0))).lower(*shapes).compile(),
        )


def _print_loops(programs: list[_Row]) -> bool:
    """Prints one iteration of each program, and returns whether all are within their limits."""
    rows = []
    within = True
    for name, kind, compiled in programs:
        loops: list[Loop] = list(loops_of(compiled.as_text()).walk())
        iteration = max(loops, key=lambda loop: (not loop.inner, loop.megabytes))
        waits = sum(loop.trips is None for loop in loops)
        kernels, megabytes = _LIMITS[_KINDS.get(kind, kind)]
        within &= iteration.kernels <= kernels and iteration.megabytes <= megabytes and not waits
        rows.append([name, iteration.kernels, f"{iteration.megabytes:.1f}", waits])
    header = ["One iteration of", "Kernels", "MB written", "Loops that wait for the host"]
    print(markdown(header, rows))
    return within


def _print_launches(launches: dict[str, collections.Counter[str]]) -> bool:
    """Prints each preset's generation, and returns whether all stages are within their limits."""
    rows = [
        [f"`{preset}`", *(f"{counts[stage]:,}" for stage in _STAGES)]
        for preset, counts in launches.items()
    ]
    print(markdown(["Most launches in a generation", *_STAGES], rows))
    return all(each[x] <= most for each in launches.values() for x, most in _MOST_LAUNCHES.items())


def main(values: flags.FlagValues) -> int:
    device = _absent_a100()
    instance = next(load_instances([values.instance]))
    programs = list(_public_programs(instance, values.pop, device))
    launches = {}
    for preset in PRESETS:
        layout, devices = _dry_run(instance, preset, values.pop, device)
        programs += _engine_programs(layout, devices)
        launches[preset] = devices.launches
    return 0 if _print_loops(programs) & _print_launches(launches) else cli.FAULT


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

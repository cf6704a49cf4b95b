"""The steps of the check. Each prints what it finds, and raises `Fault` if something is wrong."""

import json
import pathlib
import platform
import sys
import time
from typing import Any

import jax
import numpy as np

import mpma_jax
from experiments.gpu_check import loops
from mpma_jax import InputError, Result, read_instance, solve
from mpma_jax.comparing.instances import load_instances
from mpma_jax.comparing.tables import markdown
from mpma_jax.engine.compiling import cache, startup
from mpma_jax.engine.compiling.cluster import Cluster
from mpma_jax.engine.generations.evolution import Evolution
from mpma_jax.engine.generations.hooks import Hooks
from mpma_jax.engine.generations.layout import Backend, Layout
from mpma_jax.engine.generations.state import Limits, SearchState
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.interface import cli
from mpma_jax.problem.legality import find_faults
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run.options import Options
from mpma_jax.system import machine

# The instance and the flags of each search. The paper's makes a tenth of its tabu moves.
_SEARCHES: dict[str, dict[str, tuple[str, dict[str, Any]]]] = {
    "gpu": {
        "fast": ("QC-70-70-1", {"pop": 12288}),
        "paper": ("QC-50-70-1", {"pop": 12288, "phase1_moves": 10}),
    },
    "cpu": {
        "fast": ("QC-36-68-1", {"pop": 32, "sweeps": 10, "walk_tries": 64}),
        "paper": ("QC-36-68-1", {"pop": 32, "phase1_moves": 0.5, "phase2_moves": 0.5}),
    },
}
_GENERATIONS = 2  # The first has no parents.
_POP_FOR_EACH_CORE = 32
_NARROW_BLOCK = 16
_V100_MOVES_PER_SECOND = 2.5e6  # on QC-50-70, from Goudet and Hao's paper
_PRETENDED_BYTES = 1 << 30  # for the layout of a CPU that stands in for a GPU


class Fault(Exception):
    """The error for something that the check has found to be wrong."""


class Steps:
    """The steps, for a GPU or for a CPU in its place. They share files through a folder."""

    def __init__(self, backend: str, folder: str) -> None:
        self._backend = backend
        self._folder = pathlib.Path(folder)

    def device(self) -> None:
        """Names the machine, and requires that JAX can use its GPU."""
        startup.start_jax(None, Cluster())
        print(
            f"mpma-jax {mpma_jax.__version__}, JAX {jax.__version__}, "
            f"Python {platform.python_version()}, {machine.usable_cores()} usable cores"
        )
        if self._backend == "cpu":
            print("There is no GPU driver, or JAX_PLATFORMS is cpu. So this runs on the CPU.")
            return
        try:
            devices = jax.devices("gpu")
        except RuntimeError as error:
            cause = " ".join(startup.take_warnings()) or f"JAX has no GPU: {error}"
            lacks_support = '; pip install "jax[cuda12]"' * (not machine.has_cuda_plugin())
            raise Fault(cause + lacks_support) from None
        print(f"{len(devices)} x {devices[0].device_kind}, {devices[0].client.platform_version}")

    def _solve(self, preset: str, **changes: Any) -> Result:
        """Returns a search's result, once its square is verified."""
        name, flags = _SEARCHES[self._backend][preset]
        flags = {"implementation": "array", "generations": _GENERATIONS, **flags, **changes}
        result = solve(name, preset=preset, highs=False, **flags)
        report = result.report
        if faults := find_faults(read_instance(name), result.codes):
            raise Fault(f"the square for {name} is illegal: {faults[0]}")
        if report["found_by"] != "search":
            raise Fault(f"the search did not improve on the greedy square of {name}")
        wanted = self._backend if flags["implementation"] == "array" else "cpu"
        if report["backend"] != wanted:
            raise Fault(f"{name} ran on the {report['backend']}, and not on the {wanted}")
        return result

    def _solve_and_print(self, preset: str, title: str) -> Result:
        began = time.monotonic()
        result = self._solve(preset)
        report = result.report
        print(
            f"{report['instance']}, {preset}, p = {report['pop']}, {title}: a legal square of "
            f"{result.filled} in {time.monotonic() - began:.1f} s, of which "
            f"{report['compile_seconds']:.1f} s to compile or load"
        )
        if cache.faults:
            raise Fault(f"the cache does not work: {cache.faults[0]}")
        return result

    def _cached_programs(self) -> set[pathlib.Path]:
        return {*self._folder.glob("cache/*-cache")}

    def cold(self, preset: str) -> None:
        """Runs a search whose programs are new, and requires that the cache gets them."""
        np.save(self._folder / preset, self._solve_and_print(preset, "cold").codes)
        if not self._cached_programs():
            raise Fault("the cache has kept no program")

    def warm(self, preset: str) -> None:
        """Repeats that search, and requires the same square without any compiling."""
        before = self._cached_programs()
        codes = self._solve_and_print(preset, "warm").codes
        if not (cold := self._folder / f"{preset}.npy").exists():
            return  # That step has failed.
        if new := self._cached_programs() - before:
            raise Fault(f"{len(new)} programs were not found in the cache, and were compiled again")
        if not np.array_equal(codes, np.load(cold)):
            raise Fault("the same seed gave another square")

    def _evolve(
        self,
        preset: str,
        cpu_forms: bool,
        generations: int,
        widest_block: int | None = None,
        **changes: Any,
    ) -> tuple[np.ndarray, int]:
        """Returns a search's last population, and the width of its blocks."""
        name, flags = _SEARCHES[self._backend][preset]
        reduction = reduce_instance(read_instance(name))
        startup.start_jax(machine.usable_cores(), Cluster())
        if cpu_forms:
            devices = startup.take_devices("cpu", machine.usable_cores(), Cluster())
            backend = Backend(devices.count)
        else:
            devices = startup.take_devices(self._backend, 1, Cluster())
            room = devices.accelerator_bytes() or _PRETENDED_BYTES
            backend = Backend(1, room, False, widest_block)
        settings = resolve(Options(preset=preset, **flags | changes), reduction)
        layout = Layout.of(settings, reduction, backend)
        empty = np.zeros(reduction.num_open, np.uint8)
        state = SearchState.start(layout, empty, reduction.instance.given)
        evolution = Evolution(reduction, layout, devices, Hooks(warn=print))
        with startup.default_settings(), devices.as_default():
            for state in evolution.run(state, Limits(generations=generations)):  # noqa: B007, B020
                pass
        return state.population, layout.block

    def _require_same(self, first: np.ndarray, second: np.ndarray, sides: str) -> None:
        if differing := int((first != second).any(1).sum()):
            raise Fault(f"{sides} differ in {differing} of {len(first)} individuals")
        print(f"{sides} give the same {len(first)} individuals")

    def same_on_the_cpu(self) -> None:
        """Requires that the paper's preset makes the population that the CPU forms make."""
        pop = min(256, _SEARCHES[self._backend]["paper"][1]["pop"])
        (here, _), (there, _) = (self._evolve("paper", x, 3, pop=pop) for x in (False, True))
        self._require_same(
            here, there, f"paper: whole arrays on the {self._backend} and the CPU forms"
        )

    def same_in_narrow_blocks(self) -> None:
        """Requires that `fast`, which computes in floats, is the same in blocks of any width."""
        wide, width = self._evolve("fast", False, 1)
        narrow, _ = self._evolve("fast", False, 1, widest_block=_NARROW_BLOCK)
        self._require_same(wide, narrow, f"fast: blocks of {width} and of {_NARROW_BLOCK}")

    def speed(self, preset: str) -> None:
        """Prints the rates of a search, and those of the machine's own cores."""
        on_cores = {"implementation": "cpu", "pop": _POP_FOR_EACH_CORE * machine.usable_cores()}
        stages = "matching", "crossover", "local_search", "update"
        rows = []
        for changes in ({}, on_cores):
            report = self._solve(preset, **changes).report
            # The block that ends a run at its bound counts as a generation.
            generations = report["generations"] + (report["stop_reason"] != "generations")
            children = generations * report["pop"]
            seconds = report["stage_seconds"]
            if preset == "paper" and not report["moves"]:
                raise Fault("the tabu search made no move")
            moves = report["moves"] / report["search_seconds"] / 1e6
            rows.append(
                [
                    f"{report['implementation']} on {report['devices']} x {report['backend']}",
                    report["pop"],
                    f"{children / sum(seconds.values()):,.0f}",
                    f"{moves:.2f}" if moves else "",
                    *(f"{seconds[each]:.3f}" if each in seconds else "" for each in stages),
                ]
            )
        if preset == "paper" and self._backend == "gpu":
            published = f"{_V100_MOVES_PER_SECOND / 1e6:.2f}"
            rows.append(["The paper's V100", 12288, "", published, *[""] * len(stages)])
        header = [f"{report['instance']}, {preset}", "p", "Children/s", "Million moves/s"]
        print(markdown([*header, *(f"{each}, s" for each in stages)], rows))

    def loops(self, names: list[str] | None, pops: list[str] | None) -> None:
        """Prints the time of one iteration of each loop."""
        startup.start_jax(None, Cluster())
        name, flags = _SEARCHES[self._backend]["paper"]
        widths = sorted({int(each) for each in pops or (32, flags["pop"])})
        for instance in load_instances(names or [name]):
            loops.print_timings(instance, widths, jax.devices(self._backend)[0])


def main(name: str, backend: str, folder: str, arguments: dict[str, Any]) -> int:
    try:
        getattr(Steps(backend, folder), name)(**arguments)
    except (Fault, InputError) as fault:
        print(f"FAULT: {fault}")
        return cli.FAULT
    return 0


if __name__ == "__main__":
    sys.exit(main(*json.loads(sys.argv[1])))

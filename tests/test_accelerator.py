"""The accelerator's form of each preset: run here on the CPU, and exported for CUDA."""

import re

import jax
import numpy as np
import pytest

from mpma_jax.problem.legality import find_faults
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run.devices import Devices
from mpma_jax.run.evolution import Evolution
from mpma_jax.run.layout import Layout
from mpma_jax.run.options import PRESETS, Options
from mpma_jax.run.presets import resolve
from mpma_jax.run.state import Limits, SearchState
from tests import support


class Recording(Devices):
    def __init__(self, batched):
        super().__init__(jax.devices()[:2], batched)
        self.programs = []

    def _compile(self, function, statics, arguments):
        self.programs.append((function, statics, arguments))
        return super()._compile(function, statics, arguments)


def evolve(preset, devices):
    reduction = reduce_instance(support.hard_instance())
    moves = None if preset == "fast" else 3
    settings = resolve(Options(preset=preset, pop=10, phase1_moves=moves), reduction)
    layout = Layout.of(settings, reduction, devices.count, devices.batched)
    start = SearchState.start(
        layout, np.zeros(reduction.num_open, np.uint8), reduction.instance.given
    )
    *_, state = Evolution(reduction, layout, devices).run(start, Limits(generations=2))
    for individual in state.population:
        assert find_faults(reduction.instance, reduction.to_grid(individual)) == []
    return state


@pytest.mark.parametrize("preset", PRESETS)
def test_accelerator_path(preset):
    devices = Recording(batched=True)
    batched, serial = evolve(preset, devices), evolve(preset, Recording(batched=False))
    if preset == "fast":  # The two forms add floats in different orders.
        assert abs(np.count_nonzero(batched.population) - np.count_nonzero(serial.population)) < 20
    else:
        np.testing.assert_array_equal(batched.population, serial.population)

    assert {"breed", "rank", "crowd", "admit"} <= {each[0].__name__ for each in devices.programs}
    for function, statics, arguments in devices.programs:
        jitted = devices.jitted(function, len(arguments) == 2, statics)
        exported = jax.export.export(jitted, platforms=["cuda"])(*arguments)
        text = exported.mlir_module()
        assert exported.platforms == ("cuda",)
        assert not re.search(r"callback|stablehlo\.(send|recv|outfeed|infeed)", text)

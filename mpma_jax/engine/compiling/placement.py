"""Decides whether a search should run on a GPU that is there, or on the CPU beside it.

A GPU gains from a wide population, and pays for every kernel in sequence. So a small population
stays on the CPU, and any other goes to the side with the lower estimate. No GPU has checked the
estimate, which assumes:

- one A100, on which an iteration of a loop costs its kernels and then its bytes;
- cores like those of the benchmarks, each with a child of its own;
- that w children made at once are worth w^gain made in turn.

`python -m experiments.gpu_check` prints what an iteration really costs, beside these figures.
"""

from typing import NamedTuple

from mpma_jax.engine.generations.layout import Backend
from mpma_jax.engine.settings.options import SearchOptions
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.engine.settings.resolved import Settings
from mpma_jax.problem.reduction import Reduction
from mpma_jax.search.phases import needs_whole_arrays

_KERNEL_SECONDS = 2e-6
_BYTES_PER_SECOND = 1.5e12
_A100 = Backend(1, 60 << 30, cpu_forms=False)
_SMALL_POPULATION = 32  # a single warp
_ARRAY_FORM_SLOWDOWN = 60  # of the array form on a CPU

# Selection uses every child. Walks only race, and help each other less when nothing sets them
# apart: 256 times as many need 1/16 of the tries after beliefs, and 1/4 without.
_SELECTION_GAIN = 1.0
_STARTED_WALK_GAIN = 0.5
_BARE_WALK_GAIN = 0.25


class IterationCost(NamedTuple):
    """What one iteration of a loop costs for one individual."""

    kernels: int
    bytes: float  # read and written on a GPU
    core_seconds: float

    def gpu_seconds(self, width: int) -> float:
        return self.kernels * _KERNEL_SECONDS + width * self.bytes / _BYTES_PER_SECOND


class Placement(NamedTuple):
    """Where a search should run, with the estimated seconds for a child on each side."""

    on_accelerator: bool
    reason: str
    cpu_seconds: float
    gpu_seconds: float


def iteration_costs(reduction: Reduction) -> dict[str, IterationCost]:
    """Returns the cost of each loop, from what `experiments.gpu_counts` finds, with reads added."""
    candidates = reduction.num_candidates
    families = len(reduction.usable_lines)
    messages = families * candidates
    lines = families * reduction.num_open
    if reduction.instance.layers:
        try_seconds = 2e-7
        move_seconds = 9e-7 * _ARRAY_FORM_SLOWDOWN
    else:
        try_seconds = 7e-8
        move_seconds = 9e-7
    return {
        "sweep": IterationCost(10, 16 * messages, 5e-10 * messages),
        "patient sweep": IterationCost(13, 22 * messages, 3e-9 * messages),
        "try": IterationCost(14, 4 * lines, try_seconds),
        "move": IterationCost(14, 8 * candidates, move_seconds),
    }


def _iterations(settings: Settings, reduction: Reduction) -> list[tuple[float, IterationCost]]:
    """Returns how many iterations of each loop make a child of the first generation."""
    costs = iteration_costs(reduction)
    iterations = settings.iterations(reduction.num_open)
    loops = [(float(iterations[kind]), costs[kind]) for kind in ("try", "move")]
    if settings.breeding.makes_sweeps:
        sweep = costs["patient sweep" if settings.patient else "sweep"]
        loops.append((settings.recipes[0].sweeps, sweep))
    return loops


def _gain(settings: Settings) -> float:
    if not (settings.patient and settings.only_walks):
        return _SELECTION_GAIN
    return _BARE_WALK_GAIN if settings.only_copies else _STARTED_WALK_GAIN


def _cpu_seconds(settings: Settings, reduction: Reduction, cores: int) -> float:
    lanes = settings.lanes
    seconds = lanes * sum(
        count * cost.core_seconds for count, cost in _iterations(settings, reduction)
    )
    return seconds / min(settings.pop, lanes * cores) ** _gain(settings)


def _gpu_seconds(settings: Settings, reduction: Reduction) -> float:
    loops = _iterations(settings, reduction)
    seconds = sum(count * cost.gpu_seconds(settings.pop) for count, cost in loops)
    return seconds / settings.pop ** _gain(settings)


def place(
    reduction: Reduction, options: SearchOptions, cores: int, resumed: Settings | None = None
) -> Placement:
    """Chooses between the GPU and the CPU.

    Each is judged with the population that it would have.
    """
    on_cpu = resumed or resolve(options, reduction, Backend(cores))
    on_gpu = resumed or resolve(options, reduction, _A100)
    seconds = _cpu_seconds(on_cpu, reduction, cores), _gpu_seconds(on_gpu, reduction)

    has_cpu_form = not needs_whole_arrays(on_cpu, bool(reduction.instance.layers))
    if on_gpu.pop <= _SMALL_POPULATION and has_cpu_form:
        return Placement(False, "the population is too small to fill the GPU", *seconds)
    cpu_seconds, gpu_seconds = seconds
    if gpu_seconds < cpu_seconds:
        return Placement(True, "by an estimate, the GPU is faster", *seconds)
    return Placement(False, "by an estimate, these cores beat the GPU", *seconds)


def prefers_accelerator(reduction: Reduction, options: SearchOptions, cores: int) -> bool:
    """Returns whether `auto` should use a GPU that is there."""
    return place(reduction, options, cores).on_accelerator

"""Finds where a run starts from: an initial square, a checkpoint, or a greedy square."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpma_jax.engine.generations.layout import Backend, Layout
from mpma_jax.engine.generations.state import SearchState
from mpma_jax.engine.settings.presets import describe_settings, resolve
from mpma_jax.errors import InputError
from mpma_jax.formats.reading import read_solution
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.reduction import Reduction, fill_greedily
from mpma_jax.run import checkpoint
from mpma_jax.run.operator_loading import with_operators_checked
from mpma_jax.run.options import Options
from mpma_jax.system import machine

_MOST_IN_A_PROOF = 500_000


class Start(NamedTuple):
    """The first state of the search, and whatever else is known before the run starts."""

    state: SearchState
    initial: np.ndarray | None  # as an individual
    squares: list[np.ndarray]  # that are known already
    seconds: float = 0.0  # spent before a checkpoint
    is_resumed: bool = False
    warnings: tuple[str, ...] = ()


def _read_initial(source: object, instance: Instance, say: Callable[[str], object]) -> np.ndarray:
    solution = read_solution(source, instance)
    if solution.faults:
        raise InputError(
            f"{solution.source}: does not extend {instance.source}: {solution.faults[0]}"
        )
    for note in solution.notes:
        say(f"note: {solution.source}: {note}")
    return solution.grid


def check_size(reduction: Reduction, options: Options) -> None:
    """Refuses a target or a proof that does not suit the size of the instance."""
    instance = reduction.instance
    if options.target is not None and options.target > instance.cells:
        raise InputError(f"--target={options.target}: the grid has only {instance.cells} cells")
    if options.proof is not None and reduction.num_candidates > _MOST_IN_A_PROOF:
        raise InputError(
            f"--proof: {instance.source} has {reduction.num_candidates:,} candidates, and a proof "
            f"takes up to {_MOST_IN_A_PROOF:,}; the report's certificate has no such limit"
        )


def check_memory(layout: Layout, options: Options) -> None:
    """Refuses a population that cannot fit."""
    is_chosen = options.pop or options.preset != "fast"  # The search checks its default itself.
    if is_chosen and not replace(layout, backend=Backend()).fits(room := machine.usable_memory()):
        layout.require_memory(room)


def find_start(
    reduction: Reduction, options: Options, say: Callable[[str], object], devices: int | None = None
) -> Start:
    """Returns the start of a run, and raises any input error that is left.

    The default population is that for so many `devices`.
    """
    instance = reduction.instance
    saved = None
    check_size(reduction, options)
    squares = [] if options.initial is None else [_read_initial(options.initial, instance, say)]
    if options.checkpoint is not None and options.is_leader:
        saved = checkpoint.load(options.checkpoint, reduction, options)
    # The backend is a guess until JAX has started; the search thread then thinks again.
    backend = Backend(devices or options.cores)
    settings = saved.state.settings if saved else resolve(options, reduction, backend)
    settings = with_operators_checked(settings, reduction)
    warnings = tuple(filter(None, (x.warning for x in settings.user_operators.values())))
    layout = Layout.of(settings, reduction, backend)
    check_memory(layout, options)
    say(describe_settings(settings))
    initial = layout.pad(reduction.to_colours(squares[0])) if squares else None
    if saved:
        say(f"resuming {options.checkpoint} after {saved.state.generation} generations")
        squares.insert(0, saved.square)
        return Start(saved.state, initial, squares, saved.seconds, True, warnings + saved.warnings)
    # The initial square comes first, so that it wins a tie.
    best = max([*squares, fill_greedily(reduction, options.seed)], key=np.count_nonzero)
    state = SearchState.start(layout, reduction.to_colours(best), instance.given)
    return Start(state, initial, squares, warnings=warnings)

"""The jobs that run the memetic search. JAX is imported only when one of them starts."""

import contextlib
import dataclasses
import hashlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from mpma_jax.engine.generations.hooks import Hooks
from mpma_jax.engine.generations.layout import Backend, Layout
from mpma_jax.engine.generations.state import Limits, SearchState
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.errors import InputError
from mpma_jax.messages import Channel, Completions, Interim, Note, Stopped
from mpma_jax.problem.reduction import Reduction
from mpma_jax.run import checkpoint, leftover_work
from mpma_jax.run.operator_loading import with_operators_checked
from mpma_jax.run.options import Options
from mpma_jax.run.search_status import COMPILING, SearchStatus

if TYPE_CHECKING:
    from mpma_jax.engine.compiling.devices import Devices

_SEED_STRIDE = 0x9E3779B1  # so that no nearby seed's run uses the same ones
_MOST_REPEATS = 50  # searches in a row that find nothing new


def _follow_leader(
    devices: "Devices", reduction: Reduction, options: Options, state: SearchState, facts: tuple
) -> SearchState:
    """Returns process 0's state in every process, so that they need share no file system."""
    digest = hashlib.sha256(repr((reduction.instance.fingerprint, facts)).encode()).digest()
    if devices.any_process(devices.from_leader(digest) != digest):
        devices.leave_cluster()
        raise InputError("the processes were given different instances or search options")
    own = checkpoint.Checkpoint(state, reduction.to_grid(state.best), 0.0)
    data = devices.from_leader(checkpoint.encode(own, reduction))
    return checkpoint.decode(data, reduction, options, "process 0").state


def search(
    channel: Channel,
    reduction: Reduction,
    options: Options,
    state: SearchState,
    limits: Limits,
    initial: np.ndarray | None = None,
    clock: Callable[[], float] = lambda: 0.0,
    sized_for: int | None = None,
) -> None:
    """Runs the search from a state until a limit, and sends its `SearchState` after each block.

    The default population is that for `sized_for` devices, if that is given, and not for those in
    use.
    """
    from mpma_jax.engine.compiling.startup import default_settings, take_warnings
    from mpma_jax.engine.generations.evolution import Evolution
    from mpma_jax.run.backend import choose_devices, uses_cpu_forms

    def pause() -> None:
        send_status()
        try:
            channel.pause()
        except Stopped:
            devices.any_process(True)
            raise
        if devices.any_process(False):
            raise Stopped

    def send_status() -> None:
        form = "cpu" if evolution.layout.backend.cpu_forms else "array"
        watch = evolution.stopwatch
        machine = devices.platform, devices.count, devices.processes, devices.compile_seconds
        stage = COMPILING if devices.is_compiling else watch.stage
        channel.send(SearchStatus(*machine, form, stage, dict(watch.seconds)))

    def on_compiling() -> None:
        send_status()
        if devices.processes == 1:  # A run that has ended meanwhile must not start the program.
            channel.pause()

    def send_interim(individual: np.ndarray) -> None:
        channel.send(Interim(reduction.to_grid(individual), evolution.seconds()))

    with default_settings(), contextlib.ExitStack() as scope:
        devices, reason = choose_devices(reduction, options, state)
        for warning in take_warnings():
            channel.send(Note(warning, is_warning=True))
        scope.enter_context(devices.as_default())
        scope.callback(leftover_work.add, leftover_work.COMPILING, devices.has_compilations_left)
        scope.callback(leftover_work.add, leftover_work.COMPUTING, devices.has_calls_left)
        cpu_forms = uses_cpu_forms(channel, reduction, options, state.settings, devices)
        cpu_forms = not devices.any_process(not cpu_forms)
        backend = Backend(devices.count, devices.accelerator_bytes(), cpu_forms)
        settings = resolve(options, reduction, backend._replace(devices=sized_for or devices.count))
        # Those of the state have been traced already, unless the population has changed.
        traced: dict[str, Any] = state.settings.user_operators
        settings = with_operators_checked(dataclasses.replace(settings, **traced), reduction)
        guessed = state.settings.pop
        if not state.has_begun:  # Its defaults were for a guess at the backend.
            layout = Layout.of(settings, reduction, backend)
            best = state.best[: reduction.num_open]
            state = SearchState.start(layout, best, reduction.instance.given)
        if devices.processes > 1:
            programs = [each.fingerprint.program for each in settings.user_operators.values()]
            start = None if initial is None else initial.tobytes()
            facts = settings.to_json(), programs, backend, limits, start
            state = _follow_leader(devices, reduction, options, state, facts)
        pop = state.settings.pop
        resized = "" if pop == guessed else f"; population {pop}, to suit it"
        why = f" ({reason})" if reason else ""
        channel.send(Note(f"backend: {devices.describe()}{why}{resized}"))
        channel.send(state)
        hooks = Hooks(
            clock,
            pause,
            interim=send_interim,
            warn=lambda text: channel.send(Note(text, is_warning=True)),
            block_seconds=options.block_seconds,
        )
        layout = Layout.of(state.settings, reduction, backend)
        evolution = Evolution(reduction, layout, devices, hooks, initial)
        devices.on_compiling = on_compiling
        with contextlib.suppress(Stopped):
            pause()
            for later in evolution.run(state, limits):
                channel.send(later)
        send_status()
        devices.leave_cluster()


def search_afresh(
    pause: Callable[[], None],
    reduction: Reduction,
    options: Options,
    limits: Limits,
    sized_for: int | None = None,
) -> np.ndarray:
    """Returns the best square of a new search, which sends no messages about its progress."""
    last: dict[type, Any] = {}
    quiet = Channel(lambda message: last.update({type(message): message}), pause)
    layout = Layout.of(resolve(options, reduction), reduction, Backend())
    nothing = np.zeros(reduction.num_open, np.uint8)
    start = SearchState.start(layout, nothing, reduction.instance.given)
    search(quiet, reduction, options, start, limits, sized_for=sized_for)
    return reduction.to_grid(last[SearchState].best)


def search_again(
    channel: Channel,
    reduction: Reduction,
    options: Options,
    limits: Limits,
    sized_for: int | None = None,
) -> None:
    """Sends completions from searches under new seeds, until they fail or bring nothing new."""
    limits = limits._replace(filled=reduction.instance.cells)
    seen = set()
    repeats = 0
    while repeats < _MOST_REPEATS:
        options = dataclasses.replace(options, seed=(options.seed + _SEED_STRIDE) % 2**32)
        grid = search_afresh(channel.pause, reduction, options, limits, sized_for)
        if not grid.all():
            return
        channel.send(Completions(grid[None]))
        digest = hashlib.sha256(grid.tobytes()).digest()
        repeats = repeats + 1 if digest in seen else 0
        seen.add(digest)

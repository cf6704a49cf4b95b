"""The jobs of a variant's own subprocess, which loads its operators once and keeps them."""

import dataclasses
import functools
import math
import os
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from mpma_jax.batch.command import run_batch
from mpma_jax.batch.entries import Entry, stem_of
from mpma_jax.batch.outputs import BatchOutputs
from mpma_jax.comparing.budgets import check_moves
from mpma_jax.comparing.stored import OperatorVersion, Record, solver_digest
from mpma_jax.comparing.variants import Flags
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.engine.user import modules
from mpma_jax.engine.user.operator import UserOperator
from mpma_jax.errors import InputError
from mpma_jax.interface.console import BatchConsole
from mpma_jax.messages import Channel, Failure, Note
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run import executors, leftover_work
from mpma_jax.run.operator_loading import with_operators_checked, with_operators_loaded
from mpma_jax.run.options import Options
from mpma_jax.run.result import Progress
from mpma_jax.run.search_status import WAITING_FOR_JAX
from mpma_jax.system import machine, subprocesses
from mpma_jax.system.signals import Interrupt

_RESTART_SECONDS = 2.0  # about what a new worker costs, so shorter work is waited for
_BRIEF_STEP_SECONDS = 0.5
_operators: dict[str, Any] = {}  # by their kind


class Setting(NamedTuple):
    """What a worker must know before any job."""

    folder: str
    cores: machine.Cores | None  # None for all
    sources: dict[str, bytes]  # of the user's files, as the comparison first read them


class Reply(NamedTuple):
    """The outcome of a job."""

    value: Any
    sources: dict[str, bytes]
    has_leftover_work: bool


class Refusal(NamedTuple):
    """The news that a job's input cannot be used."""

    message: str


class _ComparedOptions(Options):
    """The options of a variant that has rivals. NumPy would stand in for only one of them."""

    allows_stand_in = False


@functools.cache
def _set_up(folder: str) -> None:
    os.chdir(folder)
    solver_digest()  # while the files are still those that have been imported
    subprocesses.finish_importing_the_package()
    machine.be_killed_first()
    sys.stdout = sys.stderr  # What an operator prints must not wait in a buffer, and die with us.


def serve(channel: Channel, setting: Setting, job: Callable, *arguments: Any) -> None:
    """Runs one of the jobs below, and sends its `Reply`."""
    if setting.cores:
        machine.keep_to(setting.cores)
    _set_up(setting.folder)
    modules.frozen_sources.update(setting.sources)
    try:
        value = job(channel, *arguments)
    except InputError as error:
        return channel.send(Refusal(str(error)))
    sources = {x: text for op in _operators.values() for x, text in op.code.sources.items()}
    channel.send(Reply(value, sources, leftover_work.oldest() is not None))


def _with_operators(options: Options, instance: Instance) -> Options:
    """Returns the options with the user's functions loaded, and traced for the instance."""
    if not options.user_operators:
        return options
    options = with_operators_loaded(dataclasses.replace(options, **_operators))
    reduction = reduce_instance(instance)
    _operators.update(with_operators_checked(resolve(options, reduction), reduction).user_operators)
    return dataclasses.replace(options, **_operators)


def _version_of(operator: UserOperator) -> OperatorVersion:
    assert operator.code
    return OperatorVersion._make([*operator.fingerprint, operator.code.digest, operator.verbatim])


def start_jax(channel: Channel, flags: Flags) -> None:
    """Starts JAX ahead of the first run, so that several workers can do so at once."""
    import mpma_jax.engine.generations.evolution  # noqa: F401
    from mpma_jax.engine.compiling import cluster, startup

    startup.start_jax(flags.get("devices"), cluster.Cluster())


def trace(channel: Channel, instance: Instance, flags: Flags) -> dict[str, OperatorVersion]:
    """Checks the user's operators on an instance, and returns their versions by their kind."""
    options = _with_operators(Options(**flags), instance)
    check_moves(options, reduce_instance(instance))
    operators = options.user_operators
    for warning in filter(None, (each.warning for each in operators.values())):
        channel.send(Note(warning, is_warning=True))
    return {kind: _version_of(each) for kind, each in operators.items()}


def _check_unchanged(options: Options, expected: dict[str, OperatorVersion]) -> None:
    for kind, operator in options.user_operators.items():
        if operator.fingerprint.program != expected[kind].program:
            raise operator.refusal(
                "it no longer computes what it did when the comparison began; some file that it "
                "reads has changed, or it draws numbers without its key"
            )


def run(
    channel: Channel,
    instance: Instance,
    flags: Flags,
    expected: dict[str, OperatorVersion],
    has_rivals: bool,
) -> Record | Failure:
    """Makes one run, and returns its record. It pauses only while the run shows signs of life."""
    options = (_ComparedOptions if has_rivals else Options)(**flags)
    began = time.monotonic()
    options = _with_operators(options, instance)
    _check_unchanged(options, expected)
    entry = Entry(instance.source, stem_of(instance.source), instance, time.monotonic() - began)
    children = 0

    def watch(now: Progress) -> None:
        nonlocal children
        children = now.generations * now.pop + now.individuals
        ends_by_itself = math.isfinite(options.seconds) and now.stage not in WAITING_FOR_JAX
        if ends_by_itself or executors.seconds_at_this_step() < _BRIEF_STEP_SECONDS:
            channel.pause()

    def warn(text: str) -> None:
        channel.send(Note(text.removeprefix(f"{instance.source}: "), is_warning=True))

    # As a batch, it takes folders for `output`, `report` and `proof`.
    outputs = BatchOutputs(options, None, [], prints=False)
    console = BatchConsole(quiet=True, total=1)
    (result,) = run_batch(iter([entry]), outputs, console, Interrupt(), warn, lambda _: None, watch)
    if result.error:
        return Failure(result.error.removeprefix(f"{instance.source}: "))
    return result.report | {
        "square": result.codes.tolist(),
        "solver": solver_digest(),
        "operators": {kind: each._asdict() for kind, each in expected.items()},
        "cores": min(options.cores, machine.usable_cores()),
        "made_a_child": children > 0 or result.report["strand"] == "search",
        "peak_bytes": machine.peak_memory(),
    }


def finish_leftover_work(channel: Channel) -> None:
    """Waits briefly for work that has outlasted its run, and for as long as it compiles.

    A compilation that was killed would only start again in the next run.
    """
    leftover_work.wait(
        lambda work, waited: work.kind != leftover_work.COMPILING and waited > _RESTART_SECONDS
    )

"""Reads a source and checks its options, to give a run that is ready to start."""

import time
from typing import Any

from mpma_jax.formats.reading import LabelsNote, read_with
from mpma_jax.problem.instance import Instance
from mpma_jax.run.driver import Run
from mpma_jax.run.options import Options
from mpma_jax.run.outputs import check_outputs
from mpma_jax.run.state import Listener
from mpma_jax.system.files import Path


def announce(instance: Instance, options: Options, listener: Listener) -> None:
    """Says how the input was understood."""
    listener.say(f"read {instance.describe()}")
    for note in instance.notes:
        if not (options.keep_labels and isinstance(note, LabelsNote)):
            listener.say(f"note: {note}")


def prepare(source: Any, options: Options, listener: Listener) -> Run:
    """Checks the outputs and the input of a run, and starts its clock."""
    started = time.monotonic()
    check_outputs(options, source if isinstance(source, Path) else None)
    instance = read_with(source, options)
    announce(instance, options, listener)
    return Run(instance, options, started, listener)

"""Runs a whole batch, for the command and for `solve_all`."""

import contextlib
from collections.abc import Callable, Iterator

from mpma_jax.batch.entries import Entry, entries_of_split
from mpma_jax.batch.one import Answer
from mpma_jax.batch.outputs import BatchOutputs
from mpma_jax.batch.solving import Batch
from mpma_jax.engine.settings.unread_flags import UnusedWarning
from mpma_jax.formats.reading import Split
from mpma_jax.interface.console import BatchConsole
from mpma_jax.run.result import Progress, Result
from mpma_jax.system.signals import Interrupt


def run_batch(
    entries: Iterator[Entry],
    outputs: BatchOutputs,
    console: BatchConsole,
    interrupt: Interrupt,
    warn: Callable[[str], None],
    error: Callable[[str], None],
    progress: Callable[[Progress], object],
) -> Iterator[Result]:
    """Yields the result of each entry in order, after writing it and counting it."""

    def open_up(entry: Entry, split: Split) -> Iterator[Entry]:
        return outputs.with_files(
            entries_of_split(split, entry.stem, outputs.options, console.grow)
        )

    def announce(answer: Answer) -> None:
        for warning in answer.warnings:
            if warning not in said_once:
                warn(f"{answer.result.report['instance']}: {warning}")
            if isinstance(warning, UnusedWarning):
                said_once.add(warning)
        if answer.result.error:
            error(answer.result.error)
        console.count(answer.result)

    batch = Batch(outputs.options, interrupt, open_up, outputs.keep, progress, warn)
    answers = batch.answers(outputs.with_files(entries))
    said_once: set[str] = set()
    with contextlib.ExitStack() as ending:
        ending.callback(lambda: outputs.close(batch.waiting()))
        ending.callback(console.close)
        ending.callback(answers.close)
        for answer in answers:
            outputs.add(answer.result)
            announce(answer)
            yield answer.result
        for answer in batch.out_of_turn():  # They are written, but a caller expects the order.
            announce(answer)
    console.say(console.closing_line())

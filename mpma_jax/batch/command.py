"""A whole batch, as the command and `solve_all` run it."""

import contextlib
from collections.abc import Callable, Iterator

from mpma_jax.batch.entries import Entry, entries_of_cut
from mpma_jax.batch.outputs import BatchOutputs
from mpma_jax.batch.solving import Batch
from mpma_jax.engine.unused import UnusedWarning
from mpma_jax.formats.reading import Cut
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
    """Each result has been given to the outputs, and counted, when it comes."""

    def open_up(entry: Entry, cut: Cut) -> Iterator[Entry]:
        return outputs.with_files(entries_of_cut(cut, entry.stem, outputs.options, console.grow))

    batch = Batch(outputs.options, interrupt, open_up, outputs.keep, progress)
    answers = batch.answers(outputs.with_files(entries))
    said_once: set[str] = set()
    with contextlib.ExitStack() as ending:
        ending.callback(lambda: outputs.close(batch.waiting()))
        ending.callback(console.close)
        ending.callback(answers.close)
        for result, warnings in answers:
            outputs.add(result)
            for warning in warnings:
                if warning not in said_once:
                    warn(f"{result.report['instance']}: {warning}")
                if isinstance(warning, UnusedWarning):
                    said_once.add(warning)
            if result.error:
                error(result.error)
            console.count(result)
            yield result
    console.say(console.closing_line())

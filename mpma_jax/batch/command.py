"""A whole batch, as the command and `solve_all` run it."""

from collections.abc import Callable, Iterator

from mpma_jax.batch.entries import Entry, entries_in
from mpma_jax.batch.outputs import BatchOutputs
from mpma_jax.batch.solving import solve_in_order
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
    """Each result has been written and counted when it comes."""

    def open_up(entry: Entry) -> Iterator[Entry]:
        return outputs.with_files(entries_in(entry.name, entry.name, options, console.grow))

    options = outputs.options
    answers = solve_in_order(outputs.with_files(entries), open_up, options, interrupt, progress)
    with outputs:
        outputs.callback(console.close)
        outputs.callback(answers.close)
        for result, warnings in answers:
            outputs.add(result)
            for warning in warnings:
                warn(f"{result.report['instance']}: {warning}")
            if result.error:
                error(result.error)
            console.count(result)
            yield result
    console.say(console.closing_line())

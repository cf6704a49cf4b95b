"""A whole batch, as the command and `solve_all` run it."""

from collections.abc import Callable, Iterator

from mpma_jax.batch.entries import Entry
from mpma_jax.batch.outputs import BatchOutputs
from mpma_jax.batch.solving import solve_in_order
from mpma_jax.console import Tally
from mpma_jax.run.conductor import Interrupt
from mpma_jax.run.result import Progress, Result


def run_batch(
    entries: Iterator[Entry],
    outputs: BatchOutputs,
    tally: Tally,
    interrupt: Interrupt,
    warn: Callable[[str], None],
    error: Callable[[str], None],
    progress: Callable[[Progress], object],
) -> Iterator[Result]:
    """Each result has been written and counted when it comes."""
    answers = solve_in_order(outputs.with_files(entries), outputs.options, interrupt, progress)
    with outputs:
        outputs.callback(tally.close)
        outputs.callback(answers.close)
        for result, warnings in answers:
            outputs.add(result)
            for warning in warnings:
                warn(f"{result.report['instance']}: {warning}")
            if result.error:
                error(result.error)
            tally.count(result)
            yield result
    tally.say(tally.closing_line())

"""`solve`, the one entry point from Python."""

import signal
import time
import warnings
from collections.abc import Callable
from typing import Any

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.reader import read_instance
from mpma_jax.problem.instance import Instance
from mpma_jax.run.console import Console
from mpma_jax.run.options import Options, Path
from mpma_jax.run.outputs import check_outputs
from mpma_jax.run.result import Progress, Result
from mpma_jax.run.supervisor import Supervisor

READING_OPTIONS = ("symbols", "empty", "first_symbol", "labels", "format", "encoding")


def prepare(
    source: Any,
    keywords: dict[str, Any],
    *,
    say: Callable[[str], None],
    warn: Callable[[str], None],
    progress: Callable[[Progress], object],
) -> Supervisor:
    """Checks the options, the outputs and the input of a run, and starts its clock."""
    started = time.monotonic()
    reading = {name: keywords[name] for name in READING_OPTIONS if keywords.get(name) is not None}
    options = Options.from_keywords({k: v for k, v in keywords.items() if k not in READING_OPTIONS})
    if options.is_leader:
        check_outputs(options, source if isinstance(source, Path) else None)
    if isinstance(source, Instance) and reading:
        raise InputError(f"{', '.join(reading)}: the instance has been read already")
    instance = source if isinstance(source, Instance) else read_instance(source, **reading)
    say(f"read {instance.describe()}")
    for note in instance.notes:
        say(f"note: {note}")
    return Supervisor(instance, options, started=started, progress=progress, say=say, warn=warn)


def solve(
    grid_or_instance: Any,
    *,
    progress: Callable[[Progress], object] | None = None,
    quiet: bool = True,
    **options: Any,
) -> Result:
    """Fills as many more cells of a partial Latin square as it can.

    >>> solve([[1, 0], [0, 2]]).filled
    2

    Args:
        grid_or_instance: An array or a list of rows, a path, or an `Instance`.
        progress: Called with a `Progress` at each improvement, and ten times a second.
        quiet: False prints what the command prints on standard error.
        **options: The flags of the command, such as `preset`, `pop`, `seed`, `time_limit`,
            `target`, `prove`, `checkpoint` and `symbols`. See docs/command-line.md.

    Returns:
        The best square found, also after Ctrl-C, when `stop_reason` is "interrupted".

    Raises:
        InputError: The input or an option cannot be used.
        SearchFailed: The search broke off; the error holds the best square until then.
    """
    console = Console(quiet)

    def report_progress(now: Progress) -> None:
        console.progress(now)
        if progress:
            progress(now)

    def warn(message: str) -> None:
        warnings.warn(message, RuntimeWarning, stacklevel=2)

    supervisor = prepare(
        grid_or_instance, options, say=console.say, warn=warn, progress=report_progress
    )
    try:
        with supervisor.catching(signal.SIGINT):
            result = supervisor.run()
    finally:
        console.close()
    console.say(result.verdict)
    return result

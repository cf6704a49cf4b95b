"""Extends a partial Latin square.

  python -m mpma_jax.main --instance=FILE [--output=FILE] [--time_limit=SECONDS]

The square goes to standard output, and everything else to standard error.
"""

import contextlib
import itertools
import signal
from collections.abc import Callable
from typing import NoReturn

import numpy as np
from absl import flags

from mpma_jax import cli
from mpma_jax.api import prepare
from mpma_jax.console import Console
from mpma_jax.formats.writing.text import plain_form
from mpma_jax.problem.instance import Instance
from mpma_jax.run.conductor import Interrupt
from mpma_jax.run.known import Listener
from mpma_jax.run.options import Options
from mpma_jax.run.result import SearchFailed


def _define_flags() -> flags.FlagValues:
    values = flags.FlagValues()
    cli.define_flags(values, Options)
    flags.DEFINE_boolean("quiet", False, "Print only the square and errors.", flag_values=values)
    return values


def _printer(instance: Instance, labelled: bool) -> Callable[[np.ndarray], None]:
    """Prints completions as they come, with a blank line between two."""
    form, calls = plain_form(instance, labelled), itertools.count()
    return lambda grids: cli.print_square(form.fill(grids, "\n")[not next(calls) :])


def _solve(values: flags.FlagValues) -> int:
    cli.require(values, "instance")
    keywords = values.flag_values_dict()
    is_leader = not keywords["process_id"]
    console = Console(quiet=keywords.pop("quiet") or not is_leader)
    source = keywords.pop("instance")
    run = prepare(source, Options(**keywords), Listener(console.say, console.warn))
    status, interrupt, deliver = 0, Interrupt(), Listener().deliver
    if keywords["output"] is None:
        deliver = _printer(run.instance, keywords["keep_labels"])
    with interrupt.catching(signal.SIGINT, signal.SIGTERM):
        try:
            # The library that connects processes greets on standard output.
            with cli.stdout_to_stderr() if keywords["coordinator"] else contextlib.nullcontext():
                result = run.solve(interrupt, console.progress, deliver)
        except SearchFailed as failure:
            result, status = failure.result, cli.FAILED
            console.warn(f"the search failed: {result.report['failures']['search']}")
        finally:
            console.close()
        is_printed = result.report["completions"] and keywords["output"] is None
        is_unwritten = keywords["output"] is None or "output" in run.outputs.failed
        if is_leader and is_unwritten and not is_printed:
            cli.print_square(str(result))
        if result.explanation:
            console.say(result.explanation)
        stop = result.stop_reason.replace("_", " ")
        why = "" if stop in ("complete", "optimal", "answered") else f"; stopped: {stop}"
        console.say(f"{result.verdict} [{result.report['seconds']:.1f} s{why}]")
    if interrupt.signal:
        return 128 + interrupt.signal
    return cli.FAILED if run.outputs.failed - {"checkpoint"} else status


def main() -> NoReturn:
    cli.run_app(_solve, _define_flags(), __doc__)


if __name__ == "__main__":
    main()

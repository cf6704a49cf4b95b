"""Extends partial Latin squares.

  python -m mpma_jax.main --instance=FILE [--output=FILE] [--time_limit=SECONDS]
  python -m mpma_jax.main PATH... [--output=FOLDER/] [--summary=FILE.csv]

Squares go to standard output, and everything else to standard error.
"""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator
from typing import NoReturn

import numpy as np
from absl import flags

from mpma_jax.batch.command import run_batch
from mpma_jax.batch.entries import Entry, list_entries, open_folders, paths_among
from mpma_jax.batch.outputs import BatchOutputs, is_folder
from mpma_jax.errors import InputError
from mpma_jax.formats.reading import with_regions_loaded
from mpma_jax.formats.writing.text import plain_form
from mpma_jax.interface import cli
from mpma_jax.interface.console import BatchConsole, Console
from mpma_jax.problem.instance import Instance
from mpma_jax.run.driver import Run
from mpma_jax.run.operator_loading import with_operators_loaded
from mpma_jax.run.options import Options
from mpma_jax.run.outputs import check_outputs, missing_draws
from mpma_jax.run.preparing import announce
from mpma_jax.run.result import Result, SearchFailed
from mpma_jax.run.state import Listener
from mpma_jax.system import shell, streams
from mpma_jax.system.signals import Interrupt, exit_status

_HELP = {
    "Common": "instance output time_limit seed preset pop keep_labels quiet",
    "Questions": "solutions sample explain prove proof",
    "More rules": "boxes regions diagonals order choices",
    "More files": "report plot summary initial checkpoint checkpoint_seconds",
    "Other limits": "generations moves target count_compiling",
    "If an input is ambiguous": "symbols empty first_symbol labels cells sheet format encoding",
    "The search": "initializer crossover local_search matching replacement memory learner highs",
    "Settings of the paper's presets": "phase1_moves phase2_moves phi phi2 alpha gamma beta",
    "Settings of fast": "reward noise bias sweeps walk_tries uphill shortest_epoch",
    "Devices and clusters": "devices implementation coordinator num_processes process_id",
}
_SELF_EVIDENT = ("complete", "optimal", "answered")  # reasons to stop


def _define_flags() -> flags.FlagValues:
    values = flags.FlagValues()
    cli.define_flags(values, Options)
    flags.DEFINE_boolean("quiet", False, "Print only the square and errors.", flag_values=values)
    flags.DEFINE_string(
        "summary", None, "A CSV file with a row for each instance.", flag_values=values
    )
    return values


def _printer(instance: Instance, labelled: bool) -> Callable[[np.ndarray], None]:
    """Prints completions as they come, with a blank line between two."""
    form = plain_form(instance, labelled)
    is_first = True

    def print_squares(grids: np.ndarray) -> None:
        nonlocal is_first
        text = form.fill(grids, before="\n")
        streams.write_output(text.removeprefix("\n") if is_first else text)
        is_first = False

    return print_squares


def _read(entry: Entry, path: str, options: Options, console: Console) -> Run:
    started = time.monotonic() - entry.seconds
    listener = Listener(console.say, console.warn)
    check_outputs(options, path)
    instance = entry.read(options)
    announce(instance, options, listener)
    return Run(instance, options, started, listener)


def _run(run: Run, options: Options, interrupt: Interrupt, console: Console) -> Result:
    deliver = Listener().deliver
    if options.output is None:
        deliver = _printer(run.instance, options.keep_labels)
    try:
        # The library that connects processes greets on standard output.
        with streams.output_to_error() if options.coordinator else contextlib.nullcontext():
            return run.solve(interrupt, console.progress, deliver)
    except SearchFailed as failure:
        console.warn(f"the search failed: {failure.cause}")
        return failure.result
    finally:
        console.close()


def _print(result: Result, run: Run, options: Options, console: Console) -> None:
    if options.output is None:
        is_delivered = bool(result.report["completions"])
    else:
        is_delivered = "output" not in run.outputs.failed
    if cause := missing_draws(result.report):
        if options.output is None:
            console.warn(f"no square is printed, because {cause}")
    elif options.is_leader and not is_delivered:
        streams.write_output(str(result))
    if result.explanation:
        console.say(result.explanation)
    ending = f"{result.report['seconds']:.1f} s"
    if result.stop_reason not in _SELF_EVIDENT:
        ending += f"; stopped: {result.stop_reason.replace('_', ' ')}"
    console.say(f"{result.verdict} [{ending}]")


def _solve_one(entry: Entry, path: str, options: Options, quiet: bool) -> int:
    console = Console(quiet or not options.is_leader)
    interrupt = Interrupt()
    run = _read(entry, path, options, console)
    with interrupt.catching_stop_signals():
        result = _run(run, options, interrupt, console)
        _print(result, run, options, console)
    if interrupt.signal:
        return exit_status(interrupt.signal)
    has_failed = result.stop_reason == "failed" or run.outputs.failed - {"checkpoint"}
    return cli.FAILED if has_failed or missing_draws(result.report) else 0


def _solve_many(entries: Iterator[Entry], outputs: BatchOutputs, console: BatchConsole) -> int:
    interrupt = Interrupt()
    with interrupt.catching_stop_signals():
        messages = console.warn, console.error, console.progress
        for _ in run_batch(entries, outputs, console, interrupt, *messages):
            pass
    if interrupt.signal:
        return exit_status(interrupt.signal)
    if not console.has_errors:
        return 0
    if sum(console.counts.values()) > 1:
        return cli.SOME_FAILED
    return cli.BAD_INPUT if console.counts["refused"] else cli.FAILED


def _solve(values: flags.FlagValues, *paths: str) -> int:
    streams.reserve_output()
    keywords = values.flag_values_dict()
    named, quiet, summary = map(keywords.pop, ("instance", "quiet", "summary"))
    arguments = [named, *paths] if named else paths
    if not arguments:
        raise InputError("a PATH or --instance is required; --help lists the flags")
    expanded = (path for each in arguments for path in shell.expanded(each))
    groups = list(open_folders(expanded, Console(quiet).warn))
    count = sum(map(len, groups))
    options = Options(**keywords)
    if options.output is None and options.is_leader:
        streams.require_output()
    options = with_operators_loaded(with_regions_loaded(options))
    console = BatchConsole(quiet, count)
    sources = itertools.chain(*groups)
    entries = list_entries(sources, options, console.grow, leaves_files_unread=count > 1)
    first = list(itertools.islice(entries, 2))
    has_folders = any(map(is_folder, (options.output, options.report, options.proof)))
    if len(first) == 1 and not (summary or has_folders):
        return _solve_one(first[0], next(iter(groups[0])), options, quiet)
    outputs = BatchOutputs(options, summary, paths_among(groups), prints=True)
    return _solve_many(itertools.chain(first, entries), outputs, console)


def main() -> NoReturn:
    cli.run_app(_solve, _define_flags(), __doc__, takes_paths=True, headings=_HELP)


if __name__ == "__main__":
    main()

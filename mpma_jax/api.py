"""`solve`, `solve_all`, `completions` and `sample`, the entry points from Python."""

import contextlib
import dataclasses
import itertools
import warnings
from collections.abc import Callable, Iterator, Sized
from typing import Any

import numpy as np

from mpma_jax.batch.command import run_batch
from mpma_jax.batch.entries import Group, list_entries, open_folders, paths_among
from mpma_jax.batch.outputs import BatchOutputs
from mpma_jax.errors import InputError
from mpma_jax.formats.reading import is_frame, with_regions_loaded
from mpma_jax.interface.console import BatchConsole, Console
from mpma_jax.keywords import from_keywords, keywords_of, option
from mpma_jax.problem.instance import Instance
from mpma_jax.run.operator_loading import with_operators_loaded
from mpma_jax.run.options import Options
from mpma_jax.run.preparing import prepare
from mpma_jax.run.result import Progress, Result
from mpma_jax.run.state import Listener
from mpma_jax.run.stream import stream_completions
from mpma_jax.system.files import Path
from mpma_jax.system.signals import Interrupt

_NO_TIME_LIMIT = 1e9


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Keywords(Options):
    """The keywords of `solve`, which are the flags and two more."""

    progress: Callable[[Progress], object] | None = option(
        object, "Called with a `Progress` at each improvement, and ten times a second."
    )
    quiet: bool = option(object, "False prints what the command prints on standard error.", True)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _BatchKeywords(_Keywords):
    """The keywords of `solve_all`."""

    summary: Path | None = option(str, "A CSV file with a row for each instance.")


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def _until_it_raises(items: Iterator[Any], errors: list[Exception]) -> Iterator[Any]:
    try:
        yield from items
    except Exception as error:
        errors.append(error)


def _names_files(group: Group) -> bool:
    return isinstance(next(iter(group)), Path)


def _watcher(options: _Keywords, console: Console) -> Callable[[Progress], None] | None:
    """Returns the function that shows a run's progress and passes it on, if either is wanted."""

    def watch(now: Progress) -> None:
        console.progress(now)
        if options.progress:
            options.progress(now)

    return watch if options.progress or not options.quiet else None


def _stream(grid: Any, options: _Keywords, limit: int | None) -> Iterator[np.ndarray]:
    """Reads the grid at once, and returns an iterator that makes the run as it is pulled."""
    console = Console(options.quiet)
    run = prepare(grid, options, Listener(console.say, _warn))

    def squares() -> Iterator[np.ndarray]:
        with contextlib.closing(console):
            result = yield from stream_completions(run, limit, _warn, _watcher(options, console))
        console.say(result.verdict)

    return iter(()) if limit == 0 else squares()


@keywords_of(_Keywords)
def solve(grid_or_instance: Any, **keywords: Any) -> Result:
    """Fills as many more cells of a partial Latin square as it can.

    >>> solve([[1, 0], [0, 2]]).filled
    2

    The keywords are the flags of the command. None leaves a value to the preset, or switches a
    feature off. An *open* cell is an empty one that some symbol fits.

    Args:
        grid_or_instance: An array, a DataFrame, a list of rows, a path, an `Instance`, or a name
            such as "QC-70-70-1".
        **keywords: The flags of the command.

    Returns:
        The best square found, also after Ctrl-C, when `stop_reason` is "interrupted".

    Raises:
        InputError: The input or an option cannot be used.
        SearchFailed: The search broke off; the error holds the best square until then.
    """
    options = from_keywords(_Keywords, keywords, "solve")
    console = Console(options.quiet)
    run = prepare(grid_or_instance, options, Listener(console.say, _warn))
    interrupt = Interrupt()
    try:
        with interrupt.catching_ctrl_c():
            result = run.solve(interrupt, _watcher(options, console))
    finally:
        console.close()
    if result.explanation:
        console.say(result.explanation)
    console.say(result.verdict)
    return result


@keywords_of(_BatchKeywords)
def solve_all(sources: Any, **keywords: Any) -> Iterator[Result]:
    """Solves many instances on every core, and gives their results lazily, in order.

    >>> [result.filled for result in solve_all([[[1, 0], [0, 2]], [[1, 0], [0, 0]]])]
    [2, 4]

    A bad instance does not stop the rest: it warns, and its result has an `error` and no square.
    Limits and the seed apply to each instance. `output` may be one file or a folder, and `report`
    and `proof` must be folders. `initial`, `checkpoint`, `plot` and `coordinator` are refused.

    Args:
        sources: A path, or an iterable of whatever `solve` takes, folders and collections.
        **keywords: As for `solve`.

    Yields:
        A `Result` for each instance.

    Raises:
        InputError: An option cannot be used.
    """
    own = from_keywords(_BatchKeywords, keywords, "solve_all")
    options = Options(**{x.name: getattr(own, x.name) for x in dataclasses.fields(Options)})
    options = with_operators_loaded(with_regions_loaded(options))
    if isinstance(sources, Path | Instance) or is_frame(sources):
        sources = [sources]
    errors: list[Exception] = []  # They wait until the instances before them have been answered.
    rest = open_folders(_until_it_raises(iter(sources), errors), _warn)
    groups = list(itertools.islice(rest, 1))
    # Outputs must know every file that they may not overwrite. A stream of grids stays lazy.
    if is_finite := isinstance(sources, Sized) or any(map(_names_files, groups)):
        groups += rest
    console = BatchConsole(own.quiet, sum(map(len, groups)) if is_finite else None)
    everything = itertools.chain.from_iterable(itertools.chain(groups, rest))
    are_many_files = sum(map(len, filter(_names_files, groups))) > 1
    entries = list_entries(
        _until_it_raises(everything, errors), options, console.grow, are_many_files
    )
    outputs = BatchOutputs(options, own.summary, paths_among(groups), prints=False)

    def results() -> Iterator[Result]:
        interrupt = Interrupt()
        progress = own.progress or console.progress
        yield from run_batch(entries, outputs, console, interrupt, _warn, _warn, progress)
        if interrupt.signal:
            raise KeyboardInterrupt
        if errors:
            raise errors[0]

    return results()


def completions(grid: Any, limit: int | None = None, **keywords: Any) -> Iterator[np.ndarray]:
    """Finds different completions of a grid, and gives each as soon as it has been checked.

    >>> len(list(completions([[1, 0, 0], [0, 0, 0], [0, 0, 0]])))
    4

    If it ends before `limit`, there are no more; or else it warns that it could not tell.

    Args:
        grid: Whatever `solve` takes.
        limit: The most to give; None for all.
        **keywords: The flags, as for `solve`. There is no `time_limit` unless you set one.

    Yields:
        [rows, columns] arrays in the input's own symbols, like `Result.grid`.

    Raises:
        InputError: The input or an option cannot be used.
    """
    own = {"solutions": limit or 0, "time_limit": keywords.get("time_limit", _NO_TIME_LIMIT)}
    return _stream(grid, from_keywords(_Keywords, keywords | own, "completions"), limit)


def sample(grid: Any, count: int, **keywords: Any) -> Iterator[np.ndarray]:
    """Draws completions of a grid independently, and gives each as soon as it has been checked.

    >>> [square.tolist() for square in sample([[1, 0], [0, 0]], 2)]
    [[[1, 2], [2, 1]], [[1, 2], [2, 1]]]

    Each completion is as likely as any other. Where that is out of reach, it warns; see
    docs/sampling.md. A grid without a completion gives none.

    Equal seeds give equal draws, and without a `seed` they are always those of seed 0. For fresh
    ones, pass `seed=secrets.randbits(32)`.

    Args:
        grid: Whatever `solve` takes.
        count: How many to draw.
        **keywords: The flags, as for `solve`. There is no `time_limit` unless you set one.

    Yields:
        [rows, columns] arrays in the input's own symbols, like `Result.grid`.

    Raises:
        InputError: The input or an option cannot be used.
    """
    if count is None:
        raise InputError("--sample=None: must be a whole number")
    own = {"sample": count, "time_limit": keywords.get("time_limit", _NO_TIME_LIMIT)}
    return _stream(grid, from_keywords(_Keywords, keywords | own, "sample"), count)

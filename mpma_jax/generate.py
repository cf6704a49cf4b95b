"""Makes random partial Latin squares.

python -m mpma_jax.generate --kind=qc|haraguchi|qwh --order=N --ratio=R [--seed=N] [--output=FILE]
python -m mpma_jax.generate --kind=puzzle --order=9 --boxes=3x3 [--count=K] [--output=FOLDER/]
"""

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NoReturn

import tqdm
from absl import flags

from mpma_jax.batch.outputs import is_folder
from mpma_jax.errors import InputError
from mpma_jax.formats.reading import ReadingOptions
from mpma_jax.formats.writing.squares import MOST_SHEETS, Collection, extension_of, write_square
from mpma_jax.formats.writing.text import to_text
from mpma_jax.generating.instances import Generator
from mpma_jax.interface import cli
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.legality import require_legal
from mpma_jax.system import streams
from mpma_jax.system.files import check_writable, make_folder
from mpma_jax.system.signals import raising_on_stop_signals

_RULES = ("boxes", "regions", "diagonals")
_QUIET_SECONDS = 1.0  # before any progress is shown
_LOG_SECONDS = 2.0  # between two lines of a log
_PREPARING_SECONDS = 5.0  # before it says why nothing has come yet


def _with_progress(items: Iterable, what: str, total: int | None = None) -> Iterator:
    """Yields the items, and shows their progress once a second has passed."""
    interval = 0.1 if streams.is_watched() else _LOG_SECONDS
    yield from tqdm.tqdm(
        items, what, total, leave=False, delay=_QUIET_SECONDS, mininterval=interval
    )


def _say(message: str) -> None:
    tqdm.tqdm.write(message, file=sys.stderr)


def _check_output(output: str | None, count: int) -> None:
    if count < 1:
        raise InputError(f"--count={count}: must be at least 1")
    if output is None:
        streams.require_output()
        return
    if is_folder(output):
        make_folder(output, "output")
        return
    check_writable(output, "output")
    if extension_of(output) == ".xlsx" and count > MOST_SHEETS:
        raise InputError(f"--count={count}: a workbook takes 1 to {MOST_SHEETS}")


@contextlib.contextmanager
def _writer(output: str | None, count: int, empty: Instance) -> Iterator[Callable]:
    """Gives a function that writes a numbered instance. What it got is kept, even after Ctrl-C."""
    collection: Collection | None = None

    def write(number: int, instance: Instance) -> None:
        nonlocal collection
        require_legal(empty, instance.grid)
        if output is None:
            text = to_text(instance, instance.grid)
            streams.write_output(f"\n{text}" if number else text)
        elif is_folder(output):
            write_square(os.path.join(output, f"{instance.source}.txt"), instance, instance.grid)
        elif count == 1:
            write_square(output, instance, instance.grid)
        else:
            collection = collection or Collection(output, empty, labelled=False)
            collection.add(instance.grid[None])

    try:
        yield write
    finally:
        if collection:
            collection.save()


@raising_on_stop_signals()
def _generate(values: flags.FlagValues) -> int:
    cli.require(values, "order")
    rules: dict[str, Any] = {name: values[name].value for name in _RULES}
    generator = Generator(values.kind, values.order, values.ratio, values.seed, **rules)
    _check_output(values.output, values.count)
    preparing = threading.Timer(_PREPARING_SECONDS, _say, ["preparing to draw fair full squares"])
    if generator.is_sampled:
        preparing.start()

    def watch(steps: range) -> Iterator[int]:
        preparing.cancel()
        return _with_progress(steps, "making the square")

    instances = generator.instances(values.count, watch)
    if values.count > 1:
        instances = _with_progress(instances, "instances", values.count)
    with _writer(values.output, values.count, generator.empty) as write:
        for number, instance in enumerate(instances):
            preparing.cancel()
            write(number, instance)
            for note in instance.notes:
                _say(f"note: {instance.source}: {note}")
    return 0


def main() -> NoReturn:
    values = flags.FlagValues()
    kinds = (
        "qc: random legal givens. haraguchi: the paper's own instance, whose number is the seed. "
        "qwh: holes in a full square. puzzle: one completion exactly."
    )
    ratio = "The share of cells given, 0 to 1. A puzzle stops there."
    flags.DEFINE_string("kind", "qc", kinds, flag_values=values)
    flags.DEFINE_integer("order", None, "Rows, columns and symbols.", flag_values=values)
    flags.DEFINE_float("ratio", None, ratio, flag_values=values)
    flags.DEFINE_integer("seed", 0, "Equal seeds give equal instances.", flag_values=values)
    flags.DEFINE_integer("count", 1, "How many, from consecutive seeds.", flag_values=values)
    flags.DEFINE_string("output", None, "A file or a FOLDER/; else printed.", flag_values=values)
    cli.define_flags(values, ReadingOptions, _RULES)
    cli.run_app(_generate, values, __doc__)


if __name__ == "__main__":
    main()

"""From a source and the flags for reading to an instance."""

import dataclasses
from typing import Any

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.options import SHAPING_OPTIONS, ReadingOptions
from mpma_jax.formats.reading.shaping import shaped
from mpma_jax.formats.reading.sources import read_table
from mpma_jax.formats.reading.symbols import interpret
from mpma_jax.formats.reading.table import Hints, parse_symbols
from mpma_jax.keywords import from_keywords, keywords_of
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.labels import Labels


class LabelsNote(str):
    """A note that is of no use where labels are kept, or nothing is written."""


def _own_labels(pair: Any) -> Labels:
    try:
        rows, columns = (() if side is None else tuple(map(str, side)) for side in pair)
    except (TypeError, ValueError):
        raise InputError("--labels: name a side, or pass (row labels, column labels)") from None
    return Labels(rows, columns)


def _read(source: Any, options: ReadingOptions) -> Instance:
    marker = None if options.empty is None else str(options.empty)
    sides = options.labels if isinstance(options.labels, str) else "none"
    hints = Hints(
        options.order if options.symbols is None else parse_symbols(options.symbols),
        marker,
        options.first_symbol,
        sides,
        options.format,
        options.cells,
    )
    table = read_table(source, hints, options.encoding, options.sheet)
    if not isinstance(options.labels, str):
        return dataclasses.replace(interpret(table, hints), labels=_own_labels(options.labels))
    if table.labels and not table.labels.frame:
        named = [x for x in ("rows", "columns") if getattr(table.labels, x)]
        note = LabelsNote(
            f"skipped the labels of the {' and '.join(named)}; "
            "--keep_labels puts them back in the output"
        )
        table = dataclasses.replace(table, notes=(*table.notes, note))
    return interpret(table, hints)


def read_with(source: Any, options: ReadingOptions) -> Instance:
    """`read_instance`, with its keywords in one object."""
    if not isinstance(source, Instance):
        return shaped(_read(source, options), options)
    fields = [x for x in dataclasses.fields(ReadingOptions) if x.name not in SHAPING_OPTIONS]
    if names := [x.name for x in fields if repr(getattr(options, x.name)) != repr(x.default)]:
        raise InputError(f"{', '.join(names)}: the instance has been read already")
    return shaped(source, options)


@keywords_of(ReadingOptions)
def read_instance(source: Any, **keywords: Any) -> Instance:
    """Reads an instance.

    Args:
        source: A path, `-` for standard input, an array, a DataFrame, or a list of rows.
        **keywords: The flags for reading, such as `symbols`, `labels` and `boxes`; see
            docs/formats.md. `labels` may also be a pair of lists, for the rows and the columns.

    Raises:
        InputError: The input cannot be read, or is not a partial Latin square.
    """
    return read_with(source, from_keywords(ReadingOptions, keywords, "read_instance"))

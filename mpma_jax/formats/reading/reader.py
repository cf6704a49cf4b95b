"""From a source and the flags for reading to an instance."""

import contextlib
import dataclasses
import functools
import itertools
import os
from collections.abc import Iterator
from typing import Any

from mpma_jax.errors import InputError
from mpma_jax.formats.reading import several
from mpma_jax.formats.reading.decoding import decode
from mpma_jax.formats.reading.options import SHAPING_OPTIONS, ReadingOptions
from mpma_jax.formats.reading.several import Cut, Part
from mpma_jax.formats.reading.shaping import shaped
from mpma_jax.formats.reading.sources import parse_table, read_bytes, read_object
from mpma_jax.formats.reading.symbols import interpret
from mpma_jax.formats.reading.table import Hints, parse_symbols
from mpma_jax.keywords import Path, from_keywords, keywords_of
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.labels import Labels

_LONG_BYTES = 1 << 17


class LabelsNote(str):
    """A note that is of no use where labels are kept, or nothing is written."""


def _own_labels(pair: Any) -> Labels:
    try:
        rows, columns = (() if side is None else tuple(map(str, side)) for side in pair)
    except (TypeError, ValueError):
        raise InputError("--labels: name a side, or pass (row labels, column labels)") from None
    return Labels(rows, columns)


def _read(part: Part, options: ReadingOptions) -> Instance:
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
    table = part.read(hints)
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


def _holds_instances(cut: Cut, options: ReadingOptions) -> bool:
    """Whether there are several parts, of which most are legal and which are not bands of one."""
    parts, shapes = list(itertools.islice(cut(), several.SAMPLE)), []
    for part in parts:
        with contextlib.suppress(InputError):
            shapes.append(_read(part, options).grid.shape)
    rows = sum(shape[0] for shape in shapes)
    are_bands = {shape[1] for shape in shapes} == {rows} and len(shapes) == len(parts)
    return len(parts) > 1 and 2 * len(shapes) >= len(parts) and not are_bands


def _read_file(path: Path, options: ReadingOptions) -> Instance | Cut:
    data, source = read_bytes(path)

    def cuts(data: bytes) -> Iterator[Cut]:
        with contextlib.suppress(InputError):
            yield from several.text_cuts(decode(data, source, options.encoding)[0], source)

    if len(data) > _LONG_BYTES:  # Trying it as one grid would cost memory in proportion.
        head = next(cuts(data[: _LONG_BYTES // 16]), None)
        if head and _holds_instances(head, options) and (cut := next(cuts(data), None)):
            return cut
    try:
        parse = functools.partial(parse_table, encoding=options.encoding, sheet=options.sheet)
        return _read(Part(source, parse, data), options)
    except InputError:
        with contextlib.suppress(InputError):
            if options.sheet is None and (cut := several.stated_cut(data, source)):
                return cut
        if cut := next((x for x in cuts(data) if _holds_instances(x, options)), None):
            return cut
        raise


def read_or_cut(source: Any, options: ReadingOptions, name: str = "grid") -> Instance | Cut:
    """The one instance that a source holds, if it can be read as one; or else its parts."""
    found: Instance | Cut
    if isinstance(source, Instance):
        _refuse_hints(options)
        found = source
    elif isinstance(source, Part):
        found = _read(source, options)
    elif isinstance(source, Path):
        found = _read_file(source, options)
    else:
        found = several.array_cut(source, name) or _read(Part(name, read_object, source), options)
    return shaped(found, options) if isinstance(found, Instance) else found


def read_with(source: Any, options: ReadingOptions) -> Instance:
    """`read_instance`, with its keywords in one object."""
    if isinstance(found := read_or_cut(source, options), Instance):
        return found
    if (count := sum(1 for _ in found())) == 1:
        return read_with(next(found()), options)
    name = os.fspath(source) if isinstance(source, Path) else "grid"
    raise InputError(
        f"{name}: holds {count} instances, where one is needed; `mpma` and `solve_all` take several"
    )


def _refuse_hints(options: ReadingOptions) -> None:
    fields = [x for x in dataclasses.fields(ReadingOptions) if x.name not in SHAPING_OPTIONS]
    if names := [x.name for x in fields if repr(getattr(options, x.name)) != repr(x.default)]:
        raise InputError(f"{', '.join(names)}: the instance has been read already")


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

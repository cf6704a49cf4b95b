"""The reader's entry points, where a `Refusal` becomes an `InputError`."""

import dataclasses
import os
from collections.abc import Iterator
from typing import Any, TypeVar

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.file import load
from mpma_jax.formats.reading.base.hints import SHAPING_OPTIONS, ReadingOptions
from mpma_jax.formats.reading.base.part import Part, Split
from mpma_jax.formats.reading.base.refusal import Refusal, unreadable
from mpma_jax.formats.reading.decide.advice import read_one
from mpma_jax.formats.reading.decide.attempt import as_part, attempt
from mpma_jax.formats.reading.decide.several import (
    one_or_a_stack,
    one_or_several,
    parts_of_known_shape,
)
from mpma_jax.formats.reading.decide.shaping import shaped
from mpma_jax.formats.reading.decide.solutions import Solution, hints_from, solution_in
from mpma_jax.formats.reading.notations.arrays import parse_name
from mpma_jax.formats.reading.notations.documents import parse_json
from mpma_jax.keywords import from_keywords, keywords_of
from mpma_jax.problem import names
from mpma_jax.problem.instance import Instance
from mpma_jax.system.files import Path

_Value = TypeVar("_Value")
_Options = TypeVar("_Options", bound=ReadingOptions)


def _accepted(outcome: _Value | Refusal) -> _Value:
    if isinstance(outcome, Refusal):
        raise InputError(str(outcome))
    return outcome


def _read_already(instance: Instance, options: ReadingOptions) -> Instance | Refusal:
    fields = [x for x in dataclasses.fields(ReadingOptions) if x.name not in SHAPING_OPTIONS]
    if flags := [x.name for x in fields if repr(getattr(options, x.name)) != repr(x.default)]:
        return unreadable(f"{', '.join(flags)}: the instance has been read already")
    return instance


def _read_by_name(name: Path, options: ReadingOptions) -> Instance | Split | Refusal:
    def parts() -> Iterator[Part]:
        return (Part(each, parse_name, each) for each in names.single_names(name))

    return attempt(next(parts()), options) if len(names.single_names(name)) == 1 else parts


def read_or_split(source: Any, options: ReadingOptions, name: str = "grid") -> Instance | Split:
    """Returns the one instance that a source holds, or else its split into several parts."""
    outcome: Instance | Split | Refusal
    is_file = isinstance(source, Path) and not names.is_name(source)
    has_text = is_file or isinstance(source, Part)
    if isinstance(source, Instance):
        outcome = _read_already(source, options)
    elif isinstance(source, Part):
        outcome = read_one(source, options)
    elif options.sheet is not None and not is_file:
        shown = os.fspath(source) if isinstance(source, Path) else name
        outcome = unreadable(f"--sheet={options.sheet}: {shown} is not a workbook")
    elif names.is_name(source):
        outcome = _read_by_name(source, options)
    elif isinstance(source, Path) and (meant := names.name_meant_by(source)):
        outcome = unreadable(
            f"{os.fspath(source)}: cannot be read: No such file or directory; the paper's "
            f"instances need no file, so pass the name {meant}"
        )
    elif isinstance(source, Path):
        file = load(source, options.encoding)
        outcome = one_or_several(file, options)
        has_text = file.text is not None
    else:
        outcome = one_or_a_stack(source, name, options)
    if not isinstance(outcome, Instance):
        return _accepted(outcome)
    notes = [note] if is_file and (note := names.note_on_shadowing(source)) else []
    if options.encoding and not has_text:
        notes.append(f"--encoding={options.encoding} has no effect, because this is no text file")
    if notes:
        outcome = dataclasses.replace(outcome, notes=(*outcome.notes, *notes))
    return _accepted(shaped(outcome, options))


def read_with(source: Any, options: ReadingOptions) -> Instance:
    """Reads an instance like `read_instance`, but takes the keywords as one object."""
    if isinstance(found := read_or_split(source, options), Instance):
        return found
    if (count := sum(1 for _ in found())) == 1:
        return read_with(next(found()), options)
    name = os.fspath(source) if isinstance(source, Path) else "grid"
    cause = f"holds {count} instances, where one is needed; `mpma` and `solve_all` take several"
    return _accepted(unreadable(f"{name}: {cause}"))


@keywords_of(ReadingOptions)
def read_instance(source: Any, **keywords: Any) -> Instance:
    """Reads an instance from a file, a name or a grid in memory.

    Args:
        source: A path, `-` for standard input, a name such as "QC-70-70-1", an array, a
            DataFrame, or a list of rows.
        **keywords: The flags for reading.

    Returns:
        The checked `Instance`. Its `notes` say what was skipped or assumed.

    Raises:
        InputError: The input cannot be read, or is not a partial Latin square.
    """
    return read_with(source, from_keywords(ReadingOptions, keywords, "read_instance"))


def with_regions_loaded(options: _Options) -> _Options:
    """Loads the file of regions for a batch, since it may be a pipe that can be read only once."""
    if not isinstance(options.regions, Path):
        return options
    return dataclasses.replace(options, regions=load(options.regions))


def read_solution(source: Any, instance: Instance) -> Solution:
    """Reads a square that claims to extend the instance, in any notation, and lists its faults."""
    return _accepted(solution_in(as_part(source, "initial"), instance))


def read_solutions(path: Path, instance: Instance) -> list[Solution]:
    """Reads the one square of a file, or each of those that `--solutions` wrote to it."""
    parts = parts_of_known_shape(load(path), hints_from(instance))
    return [_accepted(solution_in(part, instance)) for part in parts]


def read_json(path: Path) -> tuple[Any, str]:
    """Returns a JSON document in any encoding, and the file's name for messages."""
    file = load(path)
    return parse_json(_accepted(file.decoded).text, file.name), file.name


def read_text(path: Path) -> str:
    """Returns a text file's content, in whichever encoding it was saved."""
    file = load(path)
    if file.is_zip:
        raise InputError(
            f"{file.name}: a workbook or an archive, where text is needed; save it as CSV"
        )
    return _accepted(file.decoded).text

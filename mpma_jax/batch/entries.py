"""Lists the instances that some files, folders and grids hold, one at a time."""

import contextlib
import dataclasses
import glob
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.formats.reading import (
    File,
    Part,
    ReadingOptions,
    Split,
    read_or_split,
    read_with,
)
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.names import NameRange, is_name, note_on_shadowing, single_names
from mpma_jax.system.files import Path, is_hidden, is_regular_file

Group = list[Any] | NameRange  # the instances that one source stands for


class Unread(NamedTuple):
    """A file that is left for a worker to read. It may turn out to hold several instances."""

    path: str


class Entry(NamedTuple):
    """One instance of a batch, which may still have to be read, or may have been refused."""

    name: str
    stem: str  # for the names of its files
    content: Instance | Part | Unread | InputError  # A part is read by whoever solves it.
    seconds: float = 0.0  # spent on reading it
    files: dict[str, str] = {}  # noqa: RUF012 (its `output` and `report`, in folders)

    def read(self, options: ReadingOptions) -> Instance:
        if isinstance(self.content, InputError):
            raise self.content
        if isinstance(self.content, Instance):
            return self.content
        source = self.content.path if isinstance(self.content, Unread) else self.content
        return read_with(source, options)


def _natural(name: str) -> tuple:
    pieces = re.split(r"([0-9]+)", name.casefold())
    return [int(x) if odd % 2 else x for odd, x in enumerate(pieces)], name


def _files_in(path: Path, warn: Callable[[str], object]) -> list[str] | NameRange:
    """Returns a folder's own files, the names of a class's instances, or else the path itself.

    Files come in natural order, and without hidden ones.
    """
    if is_name(path):
        with contextlib.suppress(InputError):  # Reading it says what is wrong, and spares the rest.
            return single_names(path)
    if path == "-" or not os.path.isdir(path):
        return [os.fspath(path)]
    if note := note_on_shadowing(path):
        warn(note)
    try:
        contents = list(os.scandir(os.fsdecode(path)))
        names = [each.name for each in contents if not (is_hidden(each.name) or each.is_dir())]
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: cannot be read: {error.strerror}") from None
    if not names:
        raise InputError(f"{os.fspath(path)}: holds no files; folders within it are not searched")
    return [os.path.join(path, name) for name in sorted(names, key=_natural)]


def open_folders(sources: Iterable[Any], warn: Callable[[str], object]) -> Iterator[Group]:
    """Yields, for each source, the files or names that it stands for, or else the source alone."""
    for source in sources:
        yield _files_in(source, warn) if isinstance(source, Path) else [source]


def paths_among(groups: Iterable[Group]) -> list[Path]:
    """Returns the paths that will be read, without going through a long range of names."""
    paths: list[Path] = []
    for group in groups:
        if isinstance(group, NameRange):
            paths += glob.glob(f"{group.prefix}*[0-9]")  # A file takes the place of its name.
        else:
            paths += (source for source in group if isinstance(source, Path))
    return paths


def _read(source: Any, name: str, stem: str, options: ReadingOptions) -> Entry | Split:
    began = time.monotonic()
    try:
        found = read_or_split(source, options, name)
    except InputError as error:
        return Entry(name, stem, error)
    if isinstance(found, Instance):
        return Entry(name, stem, found, time.monotonic() - began)
    return found


def read_if_unread(entry: Entry, options: ReadingOptions) -> Entry | Split:
    """Returns the entry with its file read, or the file's split if it holds several instances."""
    if not isinstance(entry.content, Unread):
        return entry
    found = _read(entry.content.path, entry.name, entry.stem, options)
    return found._replace(files=entry.files) if isinstance(found, Entry) else found


def _is_plain(value: object) -> bool:
    """Returns whether a value is free of the caller's own classes, which a worker lacks."""
    if type(value) is np.ndarray:
        return not value.dtype.hasobject
    if type(value) in (list, tuple):
        return all(map(_is_plain, cast(Iterable, value)))
    return value is None or type(value) in (bool, int, float, str, File)


def has_plain_reading(options: ReadingOptions) -> bool:
    """Returns whether the options for reading can be sent to a worker."""
    return all(_is_plain(getattr(options, x.name)) for x in dataclasses.fields(ReadingOptions))


def entries_of_split(
    split: Split,
    stem: str,
    options: ReadingOptions,
    grow: Callable[[int], object],
    is_plain: bool = True,
) -> Iterator[Entry]:
    """Yields an entry for each part, and tells `grow` how many more instances there are.

    Plain parts are left for a worker to read.
    """
    grow(sum(1 for _ in split()) - 1)
    for number, part in enumerate(split(), 1):
        entry = Entry(part.source, f"{stem}-{number}", part)
        yield entry if is_plain else cast(Entry, _read(part, entry.name, entry.stem, options))


def stem_of(name: str) -> str:
    return re.sub(r"(?<=.)\.[A-Za-z]\w*$", "", os.path.basename(name)).replace(" ", "-")


def list_entries(
    sources: Iterable[Any],
    options: ReadingOptions,
    grow: Callable[[int], object] = lambda count: None,
    leaves_files_unread: bool = False,
) -> Iterator[Entry]:
    """Yields an entry for each instance in some files, names and grids."""
    workers_can_read = has_plain_reading(options)
    for number, source in enumerate(sources, 1):
        name = source.source if isinstance(source, Instance) else f"grid {number}"
        if isinstance(source, Path):
            name = "standard input" if source == "-" else os.fspath(source)
        # A pipe can be read only once, and only here.
        if (
            leaves_files_unread
            and workers_can_read
            and (is_name(source) or is_regular_file(source))
        ):
            yield Entry(name, stem_of(name), Unread(name))
            continue
        found = _read(source, name, stem_of(name), options)
        if isinstance(found, Entry):
            yield found
        else:
            is_plain = workers_can_read and (isinstance(source, Path) or _is_plain(source))
            yield from entries_of_split(found, stem_of(name), options, grow, is_plain)

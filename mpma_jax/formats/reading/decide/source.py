"""Any source of one grid, as a part."""

from typing import Any

from mpma_jax.formats.reading.base.file import File, load
from mpma_jax.formats.reading.base.part import Part
from mpma_jax.formats.reading.notations.arrays import parse_object
from mpma_jax.formats.reading.notations.detect import parse_file
from mpma_jax.system.files import Path


def whole(file: File) -> Part:
    return Part(file.name, parse_file, file)


def as_part(source: Any, name: str) -> Part:
    """A path, `-`, or an object in memory, for which `name` stands."""
    return whole(load(source)) if isinstance(source, Path) else Part(name, parse_object, source)

"""Reads instances and solutions, in five stages. The rest of the package imports only from here.

path, standard input, or object
  | base/        File: a name and bytes, decoded or unzipped once
  | notations/   Table, if the notation says where the cells are; else Sheet, which is rows
  |              with a grid somewhere among them
  | finding/     Found or Refusal; it asks meaning/ about each reading
  | meaning/     Instance or Refusal
  | decide/      Instance, Split or Refusal; the only stage that runs another again
  | reader.py    The entry points, where a Refusal becomes an InputError
"""

from mpma_jax.formats.reading.base.file import File
from mpma_jax.formats.reading.base.hints import SHAPING_OPTIONS, ReadingOptions
from mpma_jax.formats.reading.base.notes import LabelsNote
from mpma_jax.formats.reading.base.part import Part, Split
from mpma_jax.formats.reading.decide.solutions import Solution
from mpma_jax.formats.reading.notations.arrays import is_frame
from mpma_jax.formats.reading.reader import (
    read_instance,
    read_json,
    read_or_split,
    read_solution,
    read_solutions,
    read_text,
    read_with,
    with_regions_loaded,
)

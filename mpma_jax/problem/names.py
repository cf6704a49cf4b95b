"""Names that stand for the paper's instances, wherever no file has them.

QC-70-70-1       order 70, with 70% given, number 1
QC-70-70-1..10   numbers 1 to 10
QC-70-70         numbers 1 to 100, which are the published class
"""

import dataclasses
import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.problem.haraguchi import LARGEST_NUMBER, LARGEST_ORDER, haraguchi_grid
from mpma_jax.system.files import Path

_NAME = re.compile(
    r"QC-(?P<order>[0-9]{1,30})-(?P<percent>[0-9]{1,30})"
    r"(?:-(?P<first>[0-9]{1,30})(?:\.\.(?P<last>[0-9]{1,30}))?)?"
)
_PUBLISHED_NUMBERS = range(1, 101)
_LONGEST_RANGE = 1_000_000


def _numbers(name: re.Match) -> range:
    if name["first"] is None:
        return _PUBLISHED_NUMBERS
    return range(int(name["first"]), int(name["last"] or name["first"]) + 1)


def _fault(name: re.Match) -> str | None:
    numbers = _numbers(name)
    if not 1 <= int(name["order"]) <= LARGEST_ORDER:
        return f"its order must be from 1 to {LARGEST_ORDER}"
    if int(name["percent"]) > 100:
        return "at most 100% of the cells can be given"
    if numbers.stop - 1 > LARGEST_NUMBER:
        return f"its number must be at most {LARGEST_NUMBER}"
    if not numbers:
        return "the smaller number of a range comes first"
    if len(numbers) > _LONGEST_RANGE:
        return f"a range has at most {_LONGEST_RANGE:,} numbers"
    return None


def is_name(source: Any) -> bool:
    """Returns whether a source is the name of instances, and no file has that name."""
    if not isinstance(source, Path):
        return False
    return bool(_NAME.fullmatch(os.fsdecode(source))) and not os.path.lexists(source)


@dataclasses.dataclass(frozen=True)
class NameRange:
    """The names of some instances of one class. They are made as they are needed."""

    prefix: str = ""
    numbers: range = range(0)

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[str]:
        return (f"{self.prefix}{number}" for number in self.numbers)


def single_names(source: Path) -> NameRange:
    """Returns the name of each instance that a name stands for, and none if it is no name."""
    if not (name := _NAME.fullmatch(os.fsdecode(source))):
        return NameRange()
    if fault := _fault(name):
        raise InputError(f"{name[0]}: no such file, and no such instance: {fault}")
    return NameRange(f"QC-{name['order']}-{name['percent']}-", _numbers(name))


def note_on_shadowing(path: Path) -> str | None:
    """Returns a note if a file or folder, such as an earlier output, has the name of instances."""
    if not (name := _NAME.fullmatch(os.fsdecode(path))) or not os.path.lexists(path):
        return None
    kind = "folder" if os.path.isdir(path) else "file"
    return f"the {kind} {name[0]} is read, and not what this name would build"


def grid_of(name: str) -> np.ndarray:
    """Builds the grid of a single name, on symbols from 1."""
    order, percent, number = map(int, name.split("-")[1:])
    return haraguchi_grid(order, round(percent / 100 * order * order), number, name)


def name_meant_by(path: Path) -> str | None:
    """Returns the name that would serve in place of a missing file such as `qc-50-70-1.txt`."""
    if os.path.lexists(path):
        return None
    stem = re.sub(r"\.[A-Za-z]\w*$", "", os.path.basename(os.path.normpath(os.fsdecode(path))))
    name = _NAME.fullmatch(stem.upper())
    return name[0] if name and is_name(name[0]) and not _fault(name) else None

"""Writes a square as text, in its instance's own symbols."""

import codecs
import json
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mpma_jax.formats.versions import SQUARE_VERSION
from mpma_jax.formats.writing.values import is_integer, own_values
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.labels import NO_LABELS, Labels

SLOT = "\0"
_BARE = re.compile(r"(?!//)[^\s,;|\"'#%\[\]{}<\u2500-\u257f]+")
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"[-=+@'.$(\d]|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ]?\d",
    re.IGNORECASE,
)
_PATH = re.compile(r"\.\.?/")
_FORMULA = re.compile("[-=+@']")


def as_spreadsheet_text(name: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would run or convert."""
    return f"'{name}" if _NOT_TEXT.match(name.lstrip()) and not _PATH.match(name) else name


def with_labels(
    names: Sequence[str], grid: np.ndarray, labels: Labels, spell: Callable[[str], str] = str
) -> list[list[str]]:
    """Returns the rows of a table, with `names[code]` for each cell, inside any labels."""
    rows = [[names[code] for code in row] for row in grid.tolist()]
    for row, label in zip(rows, labels.rows, strict=False):
        row.insert(0, spell(label))
    if not labels.columns:
        return rows
    header = (labels.corner, *labels.columns) if labels.rows else labels.columns
    return [[spell(label) for label in header], *rows]


def byte_order_mark(content: str | bytes) -> bytes:
    """Returns the mark that a CSV file must start with, which is nothing if it is plain ASCII.

    Without the mark, spreadsheets read UTF-8 as a legacy code page.
    """
    return b"" if content.isascii() else codecs.BOM_UTF8


class Form(NamedTuple):
    """A template of an instance's text, with a slot for each cell, that writes squares quickly."""

    template: str
    names: np.ndarray  # by code

    @classmethod
    def of(cls, rows: Iterable[str], names: Sequence[str]) -> "Form":
        text = "".join(f"{row}\n" for row in rows)
        return cls(text.replace("%", "%%").replace(SLOT, "%s"), np.array(names, object))

    def fill(self, grids: np.ndarray, before: str = "") -> str:
        """Returns the text of [count, rows, columns] squares, each after the text `before`."""
        return (before + self.template) * len(grids) % tuple(self.names[grids.ravel()].tolist())


def _slots(instance: Instance, labels: Labels, spell: Callable[[str], str]) -> list[list[str]]:
    blank = np.zeros_like(instance.grid)
    if not labels:
        return [[SLOT] * blank.shape[1]] * blank.shape[0]
    return with_labels([SLOT], blank, labels, lambda label: spell(label.replace(SLOT, "")))


def csv_form(instance: Instance, labelled: bool = False, separator: str = ",") -> Form:
    """Returns the form for CSV. An apostrophe keeps a symbol such as `=x` or `1/2` text."""
    labels = instance.labels if labelled else NO_LABELS
    # With one column there is no separator to show that a line is one field.
    may_be_bare = instance.grid.shape[1] > 1 or bool(labels.rows)

    def field(name: str, guard: re.Pattern | None) -> str:
        name = f"'{name}" if guard and guard.match(name) and not is_integer(name) else name
        is_bare = may_be_bare and _BARE.fullmatch(name.removeprefix("'") or "x")
        return name if is_bare else '"' + name.replace('"', '""') + '"'

    names = [field(instance.empty, None), *(field(name, _NOT_TEXT) for name in instance.symbols)]
    rows = _slots(instance, labels, lambda label: field(label, _FORMULA))
    return Form.of(map(separator.join, rows), names)


def plain_form(instance: Instance, labelled: bool = False) -> Form:
    """Returns the form with aligned columns, or for CSV if spaces could not keep cells apart."""
    labels = instance.labels if labelled else NO_LABELS
    names = (instance.empty, *instance.symbols)
    words = [*names, *labels.rows, *labels.columns]
    if labels.corner:
        words.append(labels.corner)
    width = max(map(len, words))
    if not all(map(_BARE.fullmatch, words)) or (instance.grid.shape[1] == 1 and width > 1):
        return csv_form(instance, labelled)
    rows = _slots(instance, labels, lambda label: label.rjust(width))
    return Form.of(map(" ".join, rows), [name.rjust(width) for name in names])


def line_form(instance: Instance) -> Form:
    """Returns the form that has a whole square on one line."""
    return Form.of([SLOT * instance.cells], (instance.empty, *instance.symbols))


def to_text(instance: Instance, grid: np.ndarray, labelled: bool = False) -> str:
    """Returns a square as a plain grid."""
    return plain_form(instance, labelled).fill(grid[None])


def json_head(instance: Instance, kind: str) -> str:
    """Returns the start of a versioned JSON object, with the symbols and the empty marker."""
    empty, *symbols = own_values(instance, np.arange(len(instance.symbols) + 1)).tolist()
    head = {"format": kind, "version": SQUARE_VERSION, "symbols": symbols, "empty": empty}
    return json.dumps(head)[:-1]


def to_json(instance: Instance, grid: np.ndarray) -> str:
    """Returns a square as JSON, with one row to a line."""
    rows = ",\n".join(f"  {json.dumps(row)}" for row in own_values(instance, grid).tolist())
    return f'{json_head(instance, "mpma-square")}, "grid": [\n{rows}\n]}}\n'

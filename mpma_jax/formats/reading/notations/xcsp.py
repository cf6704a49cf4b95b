"""Reads XCSP3 models that have one matrix, `allDifferent` on it, and instantiations."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree import ElementTree

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.table import Notation, Table, quote, rows_from_cells, too_large
from mpma_jax.problem.instance import MAX_ORDER, check_size
from mpma_jax.problem.tokens import canonical, whole_number

_INDEX = r"\[(?:(\d{1,9})(?:\.\.(\d{1,9}))?)?\]"
_ANYWHERE = {"id", "class", "note"}
# Each element that is understood, with its own attributes.
_UNDERSTOOD = {
    **dict.fromkeys(("variables", "constraints", "block", "annotations", "decision"), ()),
    **dict.fromkeys(("allDifferent", "matrix", "list", "values"), ()),
    "instance": ("format", "type"),
    "array": ("size", "startIndex", "type"),
    "instantiation": ("type", "cost"),
}
_SOLVER_LINE = re.compile(r"^(?:v |[scdo] .*)", re.M)
_MOST_ELEMENTS = 4 * MAX_ORDER**2


class _Array(NamedTuple):
    name: str
    shape: tuple[int, int]
    first: int  # its lowest index


def _expand_cells(text: str, array: _Array, source: str) -> list[tuple[str, int, int]]:
    cells: list[tuple[str, int, int]] = []
    pattern = re.compile(re.escape(array.name) + _INDEX * 2)
    for reference in text.split():
        if not (match := pattern.fullmatch(reference)):
            raise InputError(f"{source}: {quote(reference)} is not a cell or range of {array.name}")
        rows, columns = (
            range(int(low), int(high or low) + 1) if low else range(array.first, array.first + size)
            for low, high, size in zip(
                match.groups()[::2], match.groups()[1::2], array.shape, strict=True
            )
        )
        if not 0 < len(rows) * len(columns) <= math.prod(array.shape) - len(cells):
            raise InputError(f"{source}: {quote(reference)} makes no cells, or more than there are")
        cells += [(reference, row, column) for row in rows for column in columns]
    return cells


def _expand_values(text: str, source: str) -> list[str]:
    """Returns a list of values, in which `3x2` stands for `3 3`."""
    values: list[str] = []
    for token in text.split():
        match = re.fullmatch(r"(\d{1,9}|\*)(?:x(\d{1,5}))?", token)
        if not match or len(values) > MAX_ORDER**2 or not int(match[2] or 1):
            raise InputError(f"{source}: {quote(token)} in <values> is not a symbol of the grid")
        values += [match[1]] * int(match[2] or 1)
    return values


def _parse(text: str, source: str) -> ElementTree.Element:
    """Parses the XML, and refuses any part that is not understood, since it may be a constraint."""
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError(f"{source}: XCSP3 has no DOCTYPE or entities")
    if text.count("<") > 2 * _MOST_ELEMENTS:
        raise too_large(source, "elements")
    try:
        root = ElementTree.fromstring(text.strip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{source}: broken or truncated XML: {error}") from None
    for element in root.iter():
        strange = [
            x for x in element.attrib if x not in {*_ANYWHERE, *_UNDERSTOOD.get(element.tag, ())}
        ]
        if element.tag in _UNDERSTOOD and not strange:
            continue
        is_known = element.tag in _UNDERSTOOD
        at = text.find(f"{strange[0]}=" if is_known else f"<{element.tag}")
        line = text.count("\n", 0, max(at, 0)) + 1
        if is_known:
            cause = f"the attribute {quote(strange[0])} of <{element.tag}> is not understood"
            raise InputError(f"{source}: line {line}: {cause}")
        raise InputError(
            f"{source}: line {line}: <{element.tag}> is not part of a Latin square model; the "
            "only constraints allowed are allDifferent on the matrix, and instantiation"
        )
    return root


def _declaration(root: ElementTree.Element, source: str) -> tuple[_Array, tuple[str, ...]]:
    """Returns the one array, and its symbols."""
    arrays = list(root.iter("array"))
    element = arrays[0] if len(arrays) == 1 else ElementTree.Element("none")
    size = re.fullmatch(r"\[(\d{1,9})\]\[(\d{1,9})\]", element.get("size", ""))
    domain = re.fullmatch(
        r"(\d{1,9})\.\.(\d{1,9})|\d{1,9}(?:\s++\d{1,9}){0,255}+", (element.text or "").strip()
    )
    if not size or not domain:
        raise InputError(f'{source}: needs one <array size="[n][n]"> with a domain such as 0..9')
    if (first := whole_number(element.get("startIndex", "0"))) is None or first < 0:
        raise InputError(f"{source}: startIndex is not a whole number from 0")
    values: Sequence[int]
    if domain[1]:
        values = range(int(domain[1]), int(domain[2]) + 1)
    else:
        values = sorted({*map(int, domain[0].split())})
    rows, columns = map(int, size.groups())
    for number, what in ((rows, "rows"), (columns, "columns"), (len(values), "symbols")):
        check_size(number, what, source)
    return _Array(element.get("id", ""), (rows, columns), first), tuple(map(str, values))


def _is_whole_matrix(text: str, array: _Array, source: str) -> bool:
    """Returns whether a <matrix> is the whole array, as a range or line by line."""
    listed = [row.replace(",", " ") for row in re.findall(r"\(([^()]*+)\)", text)]
    whole = [cell[1:] for cell in _expand_cells(f"{array.name}[][]", array, source)]
    cells = [cell[1:] for cell in _expand_cells(" ".join(listed) or text, array, source)]
    if not listed:
        return len(text.split()) == 1 and cells == whole
    orders = whole, sorted(whole, key=lambda cell: cell[::-1])
    lengths = {len(_expand_cells(row, array, source)) for row in listed}
    return any(
        cells == x and lengths == {n} for x, n in zip(orders, array.shape[::-1], strict=True)
    )


def _assigned(
    root: ElementTree.Element, array: _Array, source: str
) -> list[tuple[str, int, int, str]]:
    cells: list[tuple[str, int, int, str]] = []
    for instantiation in root.iter("instantiation"):
        places = _expand_cells(instantiation.findtext("list") or "", array, source)
        values = _expand_values(instantiation.findtext("values") or "", source)
        if len(places) != len(values):
            raise InputError(
                f"{source}: an instantiation has {len(places)} cells and {len(values)} values"
            )
        cells += [(*at, "-1" if x == "*" else x) for at, x in zip(places, values, strict=True)]
        if len(cells) > math.prod(array.shape):
            break  # A cell is given twice, which `rows_from_cells` will name.
    return cells


def looks_like_answer(text: str) -> bool:
    """Returns whether a solver has printed an instantiation, among its other lines."""
    return bool(re.search(r"^v <instantiation", text, re.M))


def _read_answer(root: ElementTree.Element, source: str, hints: Hints) -> Table:
    if not hints.shape:
        raise InputError(f"{source}: an <instantiation> alone is a solution, not an instance")
    listed = (root.findtext("list") or "").strip()
    # An answer does not repeat the model's startIndex, but it names every cell.
    first = 0 if "[0" in listed else min(map(int, re.findall(r"\[(\d{1,9})", listed)), default=0)
    array = _Array(listed.partition("[")[0], (hints.shape[0], hints.shape[1]), first)
    rows = rows_from_cells(array.shape, _assigned(root, array, source), source, first)
    return Table(rows, source, Notation("XCSP3 instantiation"))


def read_xcsp(text: str, source: str, hints: Hints) -> Table:
    """Reads a model, or a solver's answer to one."""
    root = _parse(_SOLVER_LINE.sub("", text) if looks_like_answer(text) else text, source)
    if root.tag == "instantiation":
        return _read_answer(root, source, hints)
    array, symbols = _declaration(root, source)
    scopes = {(each.findtext("matrix") or "").strip() for each in root.iter("allDifferent")}
    if len(scopes) != 1 or not _is_whole_matrix(scopes.pop(), array, source):
        raise InputError(
            f"{source}: needs allDifferent on <matrix> {array.name}[][], and on nothing else"
        )
    cells = _assigned(root, array, source)
    for place, _, _, value in cells:
        if value != "-1" and canonical(value) not in symbols:
            raise InputError(f"{source}: {place}: symbol {value} is out of range")
    rows = rows_from_cells(array.shape, cells, source, array.first)
    return Table(rows, source, Notation("XCSP3"), declared=Hints(symbols))

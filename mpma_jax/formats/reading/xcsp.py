"""XCSP3 models with one matrix, `allDifferent` on it, and instantiations."""

import re
from xml.etree import ElementTree

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.table import Hints, Table, quote, rows_from_cells
from mpma_jax.problem.instance import MAX_ORDER, check_size, numbered_symbols

_INDEX = r"\[(?:(\d{1,9})(?:\.\.(\d{1,9}))?)?\]"
_UNDERSTOOD = {
    *("instance", "variables", "array", "constraints", "block", "annotations", "decision"),
    *("allDifferent", "matrix", "instantiation", "list", "values"),
}


def _expand_cells(
    text: str, name: str, shape: tuple[int, int], source: str
) -> list[tuple[str, int, int]]:
    cells: list[tuple[str, int, int]] = []
    for reference in text.split():
        match = re.fullmatch(re.escape(name) + _INDEX * 2, reference)
        if not match:
            raise InputError(f"{source}: {quote(reference)} is not a cell or range of {name}")
        rows, columns = (
            range(int(low), int(high or low) + 1) if low else range(size)
            for low, high, size in ((match[1], match[2], shape[0]), (match[3], match[4], shape[1]))
        )
        if len(cells) + len(rows) * len(columns) > shape[0] * shape[1]:
            raise InputError(f"{source}: {quote(reference)} makes more cells than the grid has")
        cells += [(reference, row, column) for row in rows for column in columns]
    return cells


def _expand_values(text: str, source: str) -> list[str]:
    """`3x2` stands for `3 3`."""
    values: list[str] = []
    for token in text.split():
        match = re.fullmatch(r"(\d{1,9}|\*)(?:x(\d{1,5}))?", token)
        if not match or len(values) > MAX_ORDER**2:
            raise InputError(f"{source}: {quote(token)} in <values> is not a symbol of the grid")
        values += [match[1]] * int(match[2] or 1)
    return values


def read_xcsp(text: str, source: str) -> Table:
    """Refuses any other constraint, since ignoring one would solve a different problem."""
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError(f"{source}: XCSP3 has no DOCTYPE or entities")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{source}: broken or truncated XML: {error}") from None
    for element in root.iter():
        if element.tag not in _UNDERSTOOD:
            line = text.count("\n", 0, max(text.find(f"<{element.tag}"), 0)) + 1
            raise InputError(
                f"{source}: line {line}: <{element.tag}> is not part of a Latin square model; the "
                "only constraints allowed are allDifferent on the matrix, and instantiation"
            )
    arrays = list(root.iter("array"))
    size = (
        re.fullmatch(r"\[(\d{1,9})\]\[(\d{1,9})\]", arrays[0].get("size", "")) if arrays else None
    )
    domain = (
        re.fullmatch(r"(\d{1,9})(?:\.\.| +)(\d{1,9})", (arrays[0].text or "").strip())
        if arrays
        else None
    )
    if len(arrays) != 1 or not size or not domain:
        raise InputError(f'{source}: needs one <array size="[n][n]"> with a domain such as 0..9')
    name, shape = arrays[0].get("id", ""), (int(size[1]), int(size[2]))
    count = int(domain[2]) - int(domain[1]) + 1
    if ".." not in domain[0] and count != 2:
        raise InputError(f"{source}: the domain {quote(domain[0])} is not a range")
    for number, what in ((shape[0], "rows"), (shape[1], "columns"), (count, "symbols")):
        check_size(number, what, source)
    scopes = {(each.findtext("matrix") or "").strip() for each in root.iter("allDifferent")}
    if scopes != {f"{name}[][]"}:
        raise InputError(
            f"{source}: needs allDifferent on <matrix> {name}[][], and on nothing else"
        )

    symbols, cells = numbered_symbols(count, int(domain[1])), []
    for instantiation in root.iter("instantiation"):
        places = _expand_cells(instantiation.findtext("list") or "", name, shape, source)
        values = _expand_values(instantiation.findtext("values") or "", source)
        if len(places) != len(values):
            raise InputError(
                f"{source}: an instantiation has {len(places)} cells and {len(values)} values"
            )
        for place, value in zip(places, values, strict=True):
            if value != "*" and str(int(value)) not in symbols:
                raise InputError(f"{source}: {place[0]}: symbol {value} is out of range")
            cells.append((*place, "-1" if value == "*" else value))
    return Table(rows_from_cells(shape, cells, source), source, "XCSP3", declared=Hints(symbols))

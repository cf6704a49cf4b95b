"""Reads the DIMACS list colouring of a Latin square graph, with vertices numbered row by row."""

import math
import re

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.formats.reading.base.hints import Hints
from mpma_jax.formats.reading.base.table import Notation, Table, quote
from mpma_jax.problem.instance import MAX_ORDER, check_size

_PROBLEM = re.compile(r"^[ \t]*p[ \t]+(?:edges?|col)[ \t]+(\d{1,18})[ \t]+(\d{1,18})[ \t]*$", re.M)
_START = re.compile(r"^[ \t]*(p[ \t]+(edges?|col|cnf)\b|e[ \t]+\d+[ \t]+\d+[ \t]*$)", re.M)
_EDGE = r"[ \t]*e[ \t]+[0-9]{1,9}[ \t]+[0-9]{1,9}[ \t]*$"
_OTHER_LINE = re.compile(rf"^(?!{_EDGE}).+$", re.M)
_COLOUR_LIST = re.compile(r"f(?:[ \t]++[0-9]{1,9}){1,1000}+")
_MOST_OTHER_LINES = 3 * MAX_ORDER**2


def looks_like_dimacs(text: str) -> bool:
    """Returns whether a problem line, or a run of edges, stands near the top."""
    starts = [match[1][0] for match in _START.finditer(text, 0, 1 << 18)]
    return "p" in starts or len(starts) > 1


def _parse(text: str, source: str) -> tuple[np.ndarray, list[tuple[int, list[int]]]]:
    """Returns the [E, 2] edges, and the numbers of each `f` line with its line number.

    Edges are nearly all of a file, so NumPy reads whatever lies between the other lines.
    """
    gaps = []
    lists = []
    end = 0
    line = 1
    for count, match in enumerate(_OTHER_LINE.finditer(text)):
        if count > _MOST_OTHER_LINES:
            raise InputError(f"{source}: over the limit of {_MOST_OTHER_LINES} lines beside edges")
        gaps.append(text[end : match.start()])
        line = line + gaps[-1].count("\n")
        end = match.end()
        content = match[0].strip()
        if _COLOUR_LIST.fullmatch(content):
            lists.append((line, [int(token) for token in content.split()[1:]]))
        elif content and content[0] not in "c#%" and not _PROBLEM.fullmatch(content):
            raise InputError(f"{source}: line {line}: {quote(content)} is not a whole DIMACS line")
    numbers = "".join([*gaps, text[end:]]).replace("e", " ").strip()
    edges = np.fromstring(numbers, np.int64, sep=" ") if numbers else np.zeros(0, np.int64)
    return edges.reshape(-1, 2) - 1, lists


def _shape(vertices: int, edges: np.ndarray, source: str, hints: Hints) -> tuple[int, int]:
    order = math.isqrt(vertices)
    if hints.symbols and len(edges):
        # The last neighbour of the first vertex starts the last row.
        columns = vertices - int(edges[edges.min(1) == 0].max(initial=0))
        if columns > 0 and vertices % columns == 0:
            return vertices // columns, columns
    if order * order != vertices:
        raise InputError(
            f"{source}: not a Latin square graph: {vertices} vertices is not a square number "
            "(a rectangle needs --symbols=K)"
        )
    return order, order


def _check_edges(text: str, edges: np.ndarray, shape: tuple[int, int], source: str) -> None:
    rows, columns = shape
    low, high = edges.min(1), edges.max(1)
    row, column = np.divmod(low, columns)
    far_row, far_column = np.divmod(high, columns)
    wrong = (low < 0) | (high >= rows * columns) | ((row == far_row) == (column == far_column))
    if wrong.any():
        u, v = edges[wrong][0] + 1
        match = re.search(rf"^[ \t]*e[ \t]+0*{u}[ \t]+0*{v}[ \t]*$", text, re.M)
        line = text.count("\n", 0, match.start() if match else 0) + 1
        raise InputError(
            f"{source}: line {line}: not a Latin square graph: vertices {u} and {v} are not two "
            f"cells in one row or column of a {rows} x {columns} grid"
        )
    seen = np.zeros((rows * columns, columns + rows), bool)
    seen[low, np.where(row == far_row, far_column, columns + far_row)] = True
    cell_row, cell_column = np.divmod(np.arange(rows * columns)[:, None], columns)
    needed = np.hstack([np.arange(columns) > cell_column, np.arange(rows) > cell_row])
    if (missing := needed & ~seen).any():
        u, slot = np.argwhere(missing)[0]
        v = u - u % columns + slot if slot < columns else (slot - columns) * columns + u % columns
        raise InputError(
            f"{source}: cut short, or not a Latin square graph: the edge {u + 1} {v + 1} is "
            f"missing ({seen.sum()} of {needed.sum()} edges are there)"
        )


def read_dimacs(text: str, source: str, hints: Hints) -> Table:
    """Reads the graph. An `f` line gives a cell its one colour, or restricts it to several."""
    problem = _PROBLEM.search(text)
    if not problem and re.search(r"^[ \t]*+p[ \t]++cnf", text, re.M):
        raise InputError(f"{source}: a SAT model (CNF), not a grid; pass the grid itself")
    if not problem:
        raise InputError(f"{source}: DIMACS needs a line `p edges VERTICES EDGES`")
    vertices = int(problem[1])
    if not 1 <= vertices <= MAX_ORDER**2:
        raise InputError(f"{source}: {vertices} vertices, but the limit is order {MAX_ORDER}")
    edges, lists = _parse(text, source)
    shape = _shape(vertices, edges, source, hints)
    check_size(max(shape), "rows or columns", source)
    _check_edges(text, edges, shape, source)

    count = hints.num_symbols or shape[0]
    allowed = np.ones((vertices, count), bool)
    givens = np.zeros(vertices, int)
    listed: dict[int, int] = {}
    for line, (vertex, *colours) in lists:
        if not 1 <= vertex <= vertices:
            raise InputError(f"{source}: line {line}: vertex {vertex} is outside 1..{vertices}")
        if listed.setdefault(vertex, line) != line:
            raise InputError(
                f"{source}: lines {listed[vertex]} and {line} both list vertex {vertex}"
            )
        if not colours or min(colours) < 1 or max(colours) > count:
            raise InputError(f"{source}: line {line}: vertex {vertex} needs colours in 1..{count}")
        if len(set(colours)) == 1:
            givens[vertex - 1] = colours[0]
        else:
            allowed[vertex - 1] = False
            allowed[vertex - 1, np.array(colours) - 1] = True
    # An author who spells out a free cell lists every cell, so a bare tail has been lost.
    spells_out = count > 1 and any(len(numbers) > count for _, numbers in lists)
    if spells_out and count <= len(listed) == max(listed) < vertices:
        raise InputError(
            f"{source}: line {lists[-1][0]}: the `f` lines stop at vertex {len(listed)} of "
            f"{vertices}; is the file cut short?"
        )
    return Table(
        givens.reshape(shape).astype(str).tolist(),
        source,
        Notation("DIMACS"),
        declared=Hints(empty="0"),
        allowed=None if allowed.all() else allowed.reshape(*shape, count),
    )

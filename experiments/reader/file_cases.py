"""Writes random grids in the formats that programs use, one to a file or several."""

import io
import itertools
import json
import random
from collections.abc import Callable

import numpy as np
import openpyxl

from mpma_jax.problem.generators import random_latin_square

Grids = list[np.ndarray]  # of one order, with 0 for empty


def random_grids(rng: random.Random, count: int, orders: tuple[int, ...] = (4, 5, 6, 9)) -> Grids:
    """Returns unambiguous grids: each has its first and last symbol, and two holes in a line."""
    order = rng.choice(orders)
    grids: list[np.ndarray] = []
    while len(grids) < count:
        grid = random_latin_square(order, rng)
        grid.flat[rng.sample(range(grid.size), grid.size // 2)] = 0
        if 1 in grid and order in grid:
            grids.append(grid)
    return grids


def typed(grid: np.ndarray, names: str = "0123456789", gap: str = " ", end: str = "\n") -> str:
    return end.join(gap.join(names[code] for code in row) for row in grid)


def _givens(grid: np.ndarray) -> list[tuple[int, int, int]]:
    return [(row, column, int(grid[row, column]) - 1) for row, column in np.argwhere(grid).tolist()]


def triples(grid: np.ndarray) -> str:
    return f"{len(grid)}\n" + "".join("{} {} {}\n".format(*given) for given in _givens(grid))


def dimacs(grid: np.ndarray) -> str:
    """Writes a grid as a DIMACS graph, with its first hole restricted."""
    order = len(grid)
    edges = [
        f"e {u + 1} {v + 1}"
        for u, v in itertools.combinations(range(grid.size), 2)
        if u // order == v // order or u % order == v % order
    ]
    lists = [f"f {row * order + column + 1} {symbol + 1}" for row, column, symbol in _givens(grid)]
    lists.append(f"f {grid.argmin() + 1} 1 2")
    return "\n".join([f"p edges {grid.size} {len(edges)}", *edges, *lists, ""])


def xcsp(grid: np.ndarray) -> str:
    order = len(grid)
    values = typed(grid, "*012345678", end=" ")
    return f"""<instance format="XCSP3" type="CSP">
<variables><array id="x" size="[{order}][{order}]"> 0..{order - 1} </array></variables>
<constraints><allDifferent><matrix> x[][] </matrix></allDifferent>
<instantiation><list> x[][] </list><values> {values} </values></instantiation>
</constraints></instance>"""


def json_clues(grid: np.ndarray) -> str:
    clues = [{"x": row, "y": column, "value": symbol} for row, column, symbol in _givens(grid)]
    return json.dumps({"n": len(grid), "clues": clues})


def boxed(grid: np.ndarray) -> str:
    """Writes a grid as a Sudoku that states its boxes, whether or not it suits them."""
    sparse = np.where(np.arange(len(grid))[:, None] == 0, grid, 0)
    return f"{int(len(grid) ** 0.5)}\n1\n" + typed(sparse).replace("0", "-1")


def npy(grids: Grids | np.ndarray) -> bytes:
    np.save(stream := io.BytesIO(), grids)
    return stream.getvalue()


def saved(book: openpyxl.Workbook) -> bytes:
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def numbered_sheets(grids: Grids) -> bytes:
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, grid in enumerate(grids, 1):
        sheet = book.create_sheet(f"Square {number}")
        for row in grid.tolist():
            sheet.append(row)
    return saved(book)


def one_line(grid: np.ndarray) -> str:
    return typed(grid, ".123456789", "", "")


def puzzles_in_csv(grids: Grids) -> str:
    """Writes puzzles into a CSV file, as qqwing does."""
    return "Puzzle,\n" + "".join(f"{one_line(grid)},\n" for grid in grids)


def puzzles_with_remarks(grids: Grids) -> str:
    return "".join(f"{one_line(x)}\nClues: {np.count_nonzero(x)}\nLevel: easy\n" for x in grids)


def mckay(grids: Grids) -> str:
    return "".join(typed(grid, ".012345678", "", " ") + "\n" for grid in grids)


def wanless(grids: Grids, states_count: bool = True) -> str:
    order = len(grids[0])
    count = len(grids) if states_count else ""
    blocks = "".join(typed(grid, "`abcdefghi", "") + "\n\n" for grid in grids)
    return f"{order} {order} {count} ## made at random\n{blocks}The end.\n"


def with_a_repeat(grids: Grids) -> str:
    """Writes several grids, of which the last has a repeat and must be refused."""
    spoilt = grids[-1].copy()
    spoilt[0, :2] = 1
    return "\n\n".join(map(typed, [*grids, spoilt]))


def own_json(grids: Grids) -> str:
    head = {"format": "mpma-squares", "version": 1, "symbols": [*range(1, len(grids[0]) + 1)]}
    return json.dumps(head | {"empty": 0, "grids": [grid.tolist() for grid in grids]})


ONE: dict[str, Callable[[np.ndarray], str | bytes]] = {
    "plain": typed,
    "from 0": lambda grid: typed(grid, ".012345678"),
    "letters run together": lambda grid: typed(grid, ".abcdefghi", ""),
    "one line": one_line,
    "triples": triples,
    "DIMACS": dimacs,
    "XCSP3": xcsp,
    "JSON list": lambda grid: json.dumps(grid.tolist()),
    "JSON object": lambda grid: json.dumps({"n": len(grid), "grid": grid.tolist()}),
    "JSON clues": json_clues,
    "MiniZinc": lambda grid: f"n = {len(grid)};\nstart = [|{typed(grid, gap=',', end='|')}|];",
    "NumPy text": str,
    "NumPy file": npy,
    "stated boxes": boxed,
}
SEVERAL: dict[str, Callable[[Grids], str | bytes]] = {
    "lines": lambda grids: "\n".join(map(one_line, grids)),
    "lines in CSV": lambda grids: "id,puzzle\n" + "".join(f"a,{one_line(x)}\n" for x in grids),
    "lines with a comma": puzzles_in_csv,
    "lines with remarks": puzzles_with_remarks,
    "blank lines": lambda grids: "\n\n".join(map(typed, grids)),
    "one more, with a repeat": with_a_repeat,
    "titles": lambda grids: "".join(f"Grid {n}\n{typed(x)}\n" for n, x in enumerate(grids)),
    "CSV blocks": lambda grids: "\n,,\n".join(typed(x, gap=",") for x in grids),
    "JSON lists": lambda grids: json.dumps([grid.tolist() for grid in grids]),
    "own JSON": own_json,
    "JSON in UTF-16": lambda grids: json.dumps(np.array(grids).tolist()).encode("utf-16"),
    "JSON after comments": lambda grids: f"# A set\n// of {len(grids)}\n{np.array(grids).tolist()}",
    "own JSON after a comment": lambda grids: f"/* {'long ' * 50} */\n{own_json(grids)}",
    "McKay": mckay,
    "Wanless": wanless,
    "Wanless, not counted": lambda grids: wanless(grids, states_count=False),
    "NumPy stack": npy,
    "numbered sheets": numbered_sheets,
}

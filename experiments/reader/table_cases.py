"""Random partial Latin squares and rectangles, written as people's tools write them."""

import csv
import dataclasses
import io
import random
from collections.abc import Callable

import pandas

from mpma_jax.problem.generators import random_latin_square

_SYMBOLS = (
    "1 2 3 4 5 6 7 8 9",
    "1 2 3 4 5 6 7 8 9",
    "A B C D E F G H I",
    "oats rye maize barley millet spelt rice wheat sorghum",
)
_LABELS = (
    "1 2 3 4 5 6 7 8 9",
    "2019 2020 2021 2022 2023 2024 2025 2026 2027",
    "101 205 310 417 522 630 745 858 969",
    "{0}1 {0}2 {0}3 {0}4 {0}5 {0}6 {0}7 {0}8 {0}9",
    "north south east west upper lower inner outer centre",
    "A B C D E F G H I",
)
_TITLES = ("Rota", "Field trial 2", "Plan for the spring term")


@dataclasses.dataclass(frozen=True)
class Case:
    """A grid as it truly is, with its labels. An empty cell is ""."""

    cells: list[list[str]]
    symbols: list[str]
    rows: list[str]
    columns: list[str]
    corner: str
    title: str

    @property
    def keywords(self) -> dict[str, int]:
        """The keywords that a user has to pass, which only a rectangle needs."""
        is_square = len(self.cells) == len(self.cells[0]) == len(self.symbols)
        return {} if is_square else {"symbols": len(self.symbols)}

    def table(self, empty: str = "") -> list[list[str]]:
        body = [
            self.rows[i : i + 1] + [x or empty for x in row] for i, row in enumerate(self.cells)
        ]
        header = [self.corner, *self.columns] if self.rows else [*self.columns]
        return [header, *body] if self.columns else body


def _labels(rng: random.Random, stem: str, count: int) -> list[str]:
    """Returns labels for a side, or half of the time none."""
    labels = rng.choice(_LABELS).format(stem).split()[:count]
    return labels if rng.random() < 0.5 else []


def random_case(rng: random.Random) -> Case:
    """Returns a random grid. A third are rectangles, and a quarter have an empty outer line."""
    order = rng.randint(2, 9)
    height, width = (order,) * 2 if rng.random() < 2 / 3 else (rng.randint(2, order) for _ in "hw")
    symbols = rng.choice(_SYMBOLS).split()[:order]
    share = rng.uniform(0.2, 0.8)
    square = random_latin_square(order, rng)[:height, :width]
    square.flat[rng.sample(range(square.size), round((1 - share) * square.size))] = 0
    if rng.random() < 0.25:
        (square if rng.random() < 0.5 else square.T)[rng.choice((0, -1))] = 0
    if not square.any():
        return random_case(rng)
    rows = _labels(rng, "r", height)
    columns = _labels(rng, "c", width)
    cells = [[["", *symbols][code] for code in row] for row in square.tolist()]
    title = rng.choice(_TITLES)
    if rng.random() >= 0.25:
        title = ""
    return Case(cells, symbols, rows, columns, rng.choice(("", "", "plot")), title)


def spreadsheet(case: Case, rng: random.Random) -> str:
    rows = case.table()
    stream = io.StringIO()
    blank = [""] * len(rows[0])
    heading = [[case.title, *blank[1:]], blank][: rng.randint(1, 2)]
    csv.writer(stream, delimiter=rng.choice(",,;\t")).writerows(
        heading + rows if case.title else rows
    )
    return stream.getvalue()


def with_pandas(case: Case, rng: random.Random) -> str:
    values = [[int(x) if x.isdigit() else x or None for x in row] for row in case.cells]
    frame = pandas.DataFrame(values, case.rows or None, case.columns or None)
    frame.index.name = case.corner if case.rows and case.corner else None
    return frame.to_csv(index=bool(case.rows) or rng.random() < 0.6)


def with_r(case: Case, rng: random.Random) -> str:
    """Writes a grid as R's `print`, `write.csv` or `write.table` would."""
    cells = [[x if x.isdigit() else f'"{x}"' if x else "NA" for x in row] for row in case.cells]
    down = range(1, len(cells) + 1)
    across = range(1, len(cells[0]) + 1)
    separator = rng.choice((None, ",", " "))
    if separator is None:
        rows = case.rows or [f"[{i},]" for i in down]
        header = ["", *(case.columns or [f"[,{i}]" for i in across])]
        lines = [header, *([name, *row] for name, row in zip(rows, cells, strict=True))]
        return "".join(f"{x[0]:<7}" + "".join(f"{y:>10}" for y in x[1:]) + "\n" for x in lines)
    names = case.columns or [f"V{i}" for i in across]
    header = ["", *names] if separator == "," else names
    body = ([f'"{name}"', *row] for name, row in zip(case.rows or down, cells, strict=True))
    return "".join(separator.join(x) + "\n" for x in ([f'"{x}"' for x in header], *body))


def markdown(case: Case, rng: random.Random) -> str:
    rows = case.table(rng.choice(("", "", ".")))
    header = rows.pop(0) if case.columns else [""] * len(rows[0])
    lines = (f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
    heading = f"{rng.choice(('## ', ''))}{case.title}\n\n"
    return heading + "".join(lines) if case.title else "".join(lines)


def latex(case: Case, rng: random.Random) -> str:
    rows = [" & ".join(row) + r" \\" for row in case.table(rng.choice(("", r"\cdot")))]
    is_boxed = rng.random() < 0.5
    name = rng.choice(("array", "tabular"))
    layout = ("c|" if is_boxed else "c") * len(case.cells[0])
    if case.rows:
        layout = f"c|{layout}"
    begin = rf"\begin{{{name}}}{{{layout}}}"
    body = rows
    if is_boxed:
        begin, *body = (rf"{line} \hline" for line in (begin, *rows))
    elif case.columns:
        body[0] += r" \hline"
    return "\n".join([rf"\caption{{{case.title}}}", begin, *body, rf"\end{{{name}}}", ""])


WRITERS: dict[str, Callable[[Case, random.Random], str]] = {
    "spreadsheet": spreadsheet,
    "pandas": with_pandas,
    "R": with_r,
    "Markdown": markdown,
    "LaTeX": latex,
}

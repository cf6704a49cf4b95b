"""Finds the blocks of a worksheet that borders or a fill outline.

What is drawn becomes points of a lattice at half the cells' spacing. Cell (r, c) has its corners at
(2r, 2c) and (2r + 2, 2c + 2), so a border is the same whichever of two neighbours has it.
"""

from collections.abc import Iterator
from typing import Any

from mpma_jax.formats.reading.base.sheet import Outline

Point = tuple[int, int]
_BORDERS = {
    "top": [(0, 0), (0, 1), (0, 2)],
    "bottom": [(2, 0), (2, 1), (2, 2)],
    "left": [(0, 0), (1, 0), (2, 0)],
    "right": [(0, 2), (1, 2), (2, 2)],
}


def _bordered_sides(cell: Any) -> list[str]:
    border = cell.border
    return [side for side in _BORDERS if getattr(getattr(border, side), "style", None)]


def _filled_sides(cell: Any) -> list[str]:
    """Returns all four sides of a cell that has a fill other than white, and else none."""
    if getattr(cell.fill, "patternType", None) is None:
        return []
    colour = cell.fill.fgColor
    is_white = str(colour.value).endswith("FFFFFF") or (colour.value == 0 and not colour.tint)
    return [] if is_white else list(_BORDERS)


def _figures(points: set[Point]) -> Iterator[set[Point]]:
    """Yields the connected components of the points."""
    while points:
        unvisited = [points.pop()]
        figure = set(unvisited)
        while unvisited:
            y, x = unvisited.pop()
            neighbours = points & {(y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)}
            points -= neighbours
            figure |= neighbours
            unvisited += neighbours
        yield figure


def _box_of(figure: set[Point], is_fill: bool) -> Outline | None:
    """Returns a figure's bounding box, without outer lines that it only juts into."""

    def is_spanned(line: list[Point]) -> bool:
        drawn = [index for index, point in enumerate(line) if point in figure]
        return bool(drawn) and 2 * (drawn[-1] - drawn[0]) >= len(line)

    ys, xs = zip(*figure, strict=True)
    top, bottom, left, right = min(ys), max(ys), min(xs), max(xs)
    while top < bottom and left < right:
        down, across = range(top, bottom + 1), range(left, right + 1)
        if not is_spanned([(top + 1, x) for x in across]):
            top += 2
        elif not is_spanned([(bottom - 1, x) for x in across]):
            bottom -= 2
        elif not is_spanned([(y, left + 1) for y in down]):
            left += 2
        elif not is_spanned([(y, right - 1) for y in down]):
            right -= 2
        else:
            return Outline(range(top // 2, bottom // 2), range(left // 2, right // 2), is_fill)
    return None


def find_outlines(cells: list[Any]) -> tuple[Outline, ...]:
    """Returns the outlines from the top of the sheet down, given openpyxl's styled cells."""
    outlines: list[Outline] = []
    for is_fill, sides_of in ((False, _bordered_sides), (True, _filled_sides)):
        points = {
            (2 * (cell.row - 1) + y, 2 * (cell.column - 1) + x)
            for cell in cells
            for side in sides_of(cell)
            for y, x in _BORDERS[side]
        }
        outlines += filter(None, [_box_of(figure, is_fill) for figure in _figures(points)])
    return tuple(sorted(outlines, key=lambda each: (each.rows.start, each.columns.start)))

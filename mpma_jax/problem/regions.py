"""Boxes, named regions and diagonals, which are further places in which no symbol may repeat."""

import functools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.problem.tokens import canonical, is_blank, whole_number

_LARGEST_REGION = 255  # like a row


class Layer(NamedTuple):
    """Regions that do not overlap. Each layer is one more family of lines."""

    of_cell: np.ndarray  # [rows, columns] each cell's region, or -1; numbered as they first appear
    names: tuple[str, ...]

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.of_cell[self.of_cell >= 0])


def checked_boxes(boxes: Any, shape: tuple[int, ...]) -> tuple[int, int]:
    """Returns `3x2` or `(3, 2)` as a height and a width, and refuses boxes that do not tile."""
    sides = re.split("[xX\u00d7]", boxes) if isinstance(boxes, str) else boxes
    texts = [str(side).strip() for side in sides] if isinstance(sides, tuple | list) else []
    if len(texts) != 2 or not all(re.fullmatch("[1-9][0-9]{0,8}", text) for text in texts):
        raise InputError(f"--boxes={boxes}: expected a height and a width, such as 3x3")
    height, width = map(int, texts)
    if shape[0] % height or shape[1] % width:
        raise InputError(f"--boxes={height}x{width} does not tile a {shape[0]} x {shape[1]} grid")
    return height, width


def checked_names(regions: Any, shape: tuple[int, ...], symbols: int) -> np.ndarray:
    """Returns a map's names as text, with "" for a blank or a negative number.

    0 is a name like any other, unless it marks more cells than a region can fill.
    """

    def text(name: Any) -> str:
        token = canonical(str(name).strip())
        return "" if is_blank(token) or (whole_number(token) or 0) < 0 else token

    if isinstance(regions, list | tuple) and all(isinstance(row, str) for row in regions):
        regions = [row.split() if " " in row else list(row) for row in regions]
    cells = np.array(regions, object)
    if cells.shape != shape:
        found = " x ".join(map(str, cells.shape)) if cells.ndim == 2 else "no grid"
        raise InputError(f"the map of regions is {found}, but the grid is {shape[0]} x {shape[1]}")
    names = np.array([[text(name) for name in row] for row in cells.tolist()])
    return names if np.count_nonzero(names == "0") <= symbols else np.where(names == "0", "", names)


def _layer(names: np.ndarray, template: str) -> Layer:
    distinct = [name for name in dict.fromkeys(names.ravel().tolist()) if name]
    numbering = {"": -1} | {name: number for number, name in enumerate(distinct)}
    of_cell = np.array([[numbering[name] for name in row] for row in names.tolist()], np.int32)
    layer = Layer(of_cell, tuple(map(template.format, distinct)))
    if (is_too_large := layer.sizes > _LARGEST_REGION).any():
        region = is_too_large.argmax()
        size = layer.sizes[region]
        raise InputError(f"{layer.names[region]} has {size} cells; the limit is {_LARGEST_REGION}")
    return layer


@functools.lru_cache(8)
def _box_layer(shape: tuple[int, ...], boxes: tuple[int, int]) -> Layer:
    rows, columns = np.indices(shape)
    box = rows // boxes[0] * (shape[1] // boxes[1]) + columns // boxes[1]
    layer = _layer((box + 1).astype(str), "box {}")
    layer.of_cell.flags.writeable = False
    return layer


def make_layers(
    shape: tuple[int, ...], boxes: tuple[int, int] | None, names: np.ndarray | None, diagonals: bool
) -> tuple[Layer, ...]:
    """Returns the layers of some checked boxes and names.

    Each diagonal is one, as they may cross.
    """
    rows, columns = np.indices(shape)
    layers = []
    if boxes:
        layers.append(_box_layer(shape, boxes))
    if names is not None and (names != "").any():
        layers.append(_layer(names, "region {}"))
    if diagonals:
        if shape[0] != shape[1]:
            raise InputError(f"--diagonals needs a square, not {shape[0]} x {shape[1]}")
        layers.append(_layer(np.where(rows == columns, "main diagonal", ""), "the {}"))
        layers.append(_layer(np.where(rows == columns[:, ::-1], "antidiagonal", ""), "the {}"))
    return tuple(layers)


def _obeys_boxes(grid: np.ndarray, height: int, width: int) -> bool:
    first = [symbol for symbol in grid[:height, :width].ravel().tolist() if symbol]
    if len(set(first)) < len(first):  # This is the usual case, and it is quick to see.
        return False
    bands = grid.reshape(-1, height, grid.shape[1] // width, width)
    boxes = np.sort(bands.swapaxes(1, 2).reshape(-1, height * width))
    return not ((boxes[:, 1:] == boxes[:, :-1]) & (boxes[:, 1:] > 0)).any()


def obeyed_boxes(grid: np.ndarray, order: int) -> Iterator[tuple[int, int]]:
    """Yields each shape of box in which a square has no repeat, the squarest first."""
    heights = [x for x in range(2, order) if order % x == 0 and grid.shape == (order, order)]
    for height in sorted(heights, key=lambda x: max(x, order // x)):
        if _obeys_boxes(grid, height, order // height):
            yield height, order // height

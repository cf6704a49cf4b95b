"""Finds what counting alone shows: a quick bound, and a plain reason why no completion exists."""

import functools

import numpy as np

from mpma_jax.exact.certificate import Certificate
from mpma_jax.problem.reduction import Reduction

# Each row, column or symbol meets two families: (family, the axis of its table that names it).
_SLICINGS = (((0, 0), (1, 0)), ((0, 1), (2, 0)), ((1, 1), (2, 1)))


@functools.lru_cache(1)  # A run asks several times.
def counting_certificate(reduction: Reduction) -> Certificate:
    """Returns the bound from counting usable lines, as a certificate.

    A row gains no more cells than it has open ones, nor than it has symbols that fit somewhere in
    it. The same holds for columns, symbols and regions, and the best sum is taken. It is never
    weaker than the paper's bound, which counts open cells alone.
    """
    usable = [lines.astype(np.int64) for lines in reduction.usable_lines]
    alternatives = []
    nothing = [np.zeros_like(lines) for lines in usable]
    for (first, first_axis), (second, second_axis) in _SLICINGS:
        fewer = usable[first].sum(1 - first_axis) <= usable[second].sum(1 - second_axis)
        weights = nothing.copy()
        weights[first] = usable[first] * (fewer if first_axis else fewer[:, None])
        weights[second] = usable[second] * ~(fewer if second_axis else fewer[:, None])
        alternatives.append(tuple(weights))
    for family, layer in enumerate(reduction.instance.layers, 3):
        cells = np.bincount(layer.of_cell.ravel() + 1, usable[0].ravel())[1:]
        fewer = usable[family].sum(1) < cells
        weights = nothing.copy()
        weights[0] = usable[0] * ~np.append(fewer, False)[layer.of_cell]
        weights[family] = usable[family] * fewer[:, None]
        alternatives.append(tuple(weights))
    return Certificate(
        1, min(alternatives, key=lambda weights: sum(each.sum() for each in weights))
    )


def forced_holes(reduction: Reduction) -> int:
    """Returns how many cells must stay empty, as far as counting shows."""
    empty = reduction.instance.cells - reduction.instance.given
    return empty - counting_certificate(reduction).most_added


def find_obstacle(reduction: Reduction) -> str | None:
    """Returns a simple cause, in words, that rules out a completion, if there is one."""
    instance = reduction.instance
    grid = instance.grid
    names = instance.symbols
    if max(grid.shape) > len(names):
        return f"{len(names)} symbols cannot fill a line of {max(grid.shape)} cells"
    cells, in_row, in_column, *in_regions = reduction.usable_lines
    if (is_dead := (grid == 0) & ~cells).any():
        row, column = np.argwhere(is_dead)[0]
        return f"no symbol fits {instance.labels.cell(row, column)}"
    for axis, (kind, lines, usable) in enumerate(
        (("row", grid, in_row), ("column", grid.T, in_column))
    ):
        # Only a line as long as the alphabet needs every symbol.
        if lines.shape[1] == len(names):
            present = (lines[:, :, None] == np.arange(1, len(names) + 1)).any(1)
            if (has_no_place := ~present & ~usable).any():
                line, symbol = np.argwhere(has_no_place)[0]
                place = f"{kind} {instance.labels.name(axis, line)}"
                return f"symbol {names[symbol]} has no place left in {place}"
    for layer, usable in zip(instance.layers, in_regions, strict=True):
        for region in np.flatnonzero(layer.sizes >= len(names)):
            name = layer.names[region]
            inside = grid[layer.of_cell == region]
            if len(inside) > len(names):
                return f"{len(names)} symbols cannot fill the {len(inside)} cells of {name}"
            if len(homeless := np.setdiff1d(np.flatnonzero(~usable[region]), inside - 1)):
                return f"symbol {names[homeless[0]]} has no place left in {name}"
    return None

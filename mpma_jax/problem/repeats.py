"""Finds repeated symbols, by code that shares nothing with the search."""

from collections.abc import Iterator, Sequence

import numpy as np

from mpma_jax.problem.labels import NO_LABELS, Labels
from mpma_jax.problem.regions import Layer


def has_repeats(grids: np.ndarray, units: Sequence[np.ndarray]) -> bool:
    """Returns whether any of [count, rows, columns] squares repeats a symbol within a unit."""
    symbols = grids.reshape(len(grids), -1).astype(np.intp)
    codes = int(symbols.max(initial=0)) + 1
    for unit in units:
        places = int(unit.max()) + 2  # The first stands for none.
        firsts = np.arange(len(grids))[:, None] * places + unit.ravel() + 1
        counts = np.bincount(
            (firsts * codes + symbols).ravel(), minlength=len(grids) * places * codes
        )
        if counts.reshape(len(grids), places, codes)[:, 1:, 1:].max(initial=0) > 1:
            return True
    return False


def find_repeats(
    grid: np.ndarray, names: Sequence[str], labels: Labels = NO_LABELS, layers: Sequence[Layer] = ()
) -> Iterator[str]:
    """Describes each symbol that stands twice in a row, a column or a region."""
    for axis, (kind, across, lines) in enumerate(
        (("row", "columns", grid), ("column", "rows", grid.T))
    ):
        for number, line in enumerate(lines.tolist()):
            seen: dict[int, int] = {}
            for place, symbol in enumerate(line):
                if 0 < symbol <= len(names) and seen.setdefault(symbol, place) != place:
                    first, second = (labels.name(1 - axis, x) for x in (seen[symbol], place))
                    yield (
                        f"symbol {names[symbol - 1]} is repeated in {kind} "
                        f"{labels.name(axis, number)}, at {across} {first} and {second}"
                    )
    for layer in layers:
        cells: dict[tuple[int, int], str] = {}
        for row, column in np.argwhere((layer.of_cell >= 0) & (grid > 0) & (grid <= len(names))):
            region = int(layer.of_cell[row, column])
            symbol = int(grid[row, column])
            if (region, symbol) in cells:
                yield (
                    f"symbol {names[symbol - 1]} is repeated in {layer.names[region]}, "
                    f"at {cells[region, symbol]} and {labels.cell(row, column)}"
                )
            cells.setdefault((region, symbol), labels.cell(row, column))

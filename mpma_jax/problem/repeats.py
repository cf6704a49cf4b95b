"""Finds repeated symbols, in plain Python that shares no code with the search."""

from collections.abc import Sequence

import numpy as np


def find_repeats(grid: np.ndarray, names: Sequence[str]) -> list[str]:
    """Describes each symbol that stands twice in a row or a column."""
    faults = []
    for kind, across, lines in (("row", "columns", grid), ("column", "rows", grid.T)):
        for number, line in enumerate(lines.tolist(), 1):
            seen: dict[int, int] = {}
            for place, symbol in enumerate(line, 1):
                if 0 < symbol <= len(names) and seen.setdefault(symbol, place) != place:
                    faults.append(
                        f"symbol {names[symbol - 1]} is repeated in {kind} {number}, "
                        f"at {across} {seen[symbol]} and {place}"
                    )
    return faults

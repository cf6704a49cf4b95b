"""The legality check. It is plain Python, and shares no code with the search."""

import numpy as np

from mpma_jax.problem.instance import Instance
from mpma_jax.problem.repeats import find_repeats


def find_faults(instance: Instance, grid: np.ndarray) -> list[str]:
    """Describes each way in which `grid`, numbered like `instance.grid`, fails to extend it."""
    grid = np.asarray(grid)
    if grid.shape != instance.grid.shape:
        sizes = (" x ".join(map(str, each.shape)) for each in (grid, instance.grid))
        return ["the solution is {}, but the instance is {}".format(*sizes)]
    names = instance.symbols
    faults = []
    for row, (givens, symbols) in enumerate(
        zip(instance.grid.tolist(), grid.tolist(), strict=True)
    ):
        for column, (given, symbol) in enumerate(zip(givens, symbols, strict=True)):
            if symbol == given:
                continue
            if not 0 <= symbol <= len(names):
                fault = f"{symbol} is not a symbol of the instance"
            elif given:
                change = f"became {names[symbol - 1]}" if symbol else "was erased"
                fault = f"the given {names[given - 1]} {change}"
            elif instance.allowed is not None and not instance.allowed[row, column, symbol - 1]:
                fault = f"symbol {names[symbol - 1]} is not allowed here"
            else:
                continue
            faults.append(f"{instance.labels.cell(row, column)}: {fault}")
    return [*faults, *find_repeats(grid, names, instance.labels)]


def require_legal(instance: Instance, grid: np.ndarray) -> None:
    """The gate for every square that the solver gives out."""
    if faults := find_faults(instance, grid):
        raise RuntimeError(f"a bug in mpma-jax made an illegal square: {faults[0]}")

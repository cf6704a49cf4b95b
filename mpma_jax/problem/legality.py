"""The legality check. It shares no code with the search."""

import numpy as np

from mpma_jax.problem.instance import Instance
from mpma_jax.problem.repeats import find_repeats, has_repeats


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
    return [*faults, *find_repeats(grid, names, instance.labels, instance.layers)]


def are_legal(instance: Instance, grids: np.ndarray) -> bool:
    """Returns quickly whether `find_faults` would pass all of [count, rows, columns] squares."""
    if grids.shape[1:] != instance.grid.shape:
        return False
    is_given = instance.grid > 0
    count = len(instance.symbols)
    is_right = (grids >= 0) & (grids <= count) & ((grids == instance.grid) | ~is_given)
    if is_right.all() and instance.allowed is not None:
        is_allowed = instance.allowed[(*np.indices(is_given.shape), grids - 1)]
        is_right = is_allowed | is_given | (grids == 0)
    return bool(is_right.all()) and not has_repeats(grids, instance.units)


def require_legal(instance: Instance, grid: np.ndarray) -> None:
    """Raises an error unless a square extends the instance. Every answer passes through this."""
    if not are_legal(instance, np.asarray(grid)[None]):
        fault = find_faults(instance, grid)[0]
        raise RuntimeError(f"a bug in mpma-jax made an illegal square: {fault}")


def require_completions(instance: Instance, grids: np.ndarray) -> None:
    """Raises an error unless each of [count, rows, columns] squares is a legal completion."""
    if not (grids.all() and are_legal(instance, grids)):
        raise RuntimeError("a bug in mpma-jax made a square that is no completion")

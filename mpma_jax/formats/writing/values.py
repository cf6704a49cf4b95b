"""Converts a square to its owner's own values, as a NumPy array or as a DataFrame."""

from typing import Any

import numpy as np

from mpma_jax.problem.instance import Instance
from mpma_jax.problem.tokens import whole_number


def is_integer(name: str) -> bool:
    """Returns whether a name is the usual spelling of a whole number."""
    return (number := whole_number(name)) is not None and str(number) == name


def own_values(instance: Instance, grid: np.ndarray) -> np.ndarray:
    """Returns a square as integers if its symbols are, with 0 or -1 for empty, or else as text."""
    if all(map(is_integer, instance.symbols)):
        markers = (instance.empty, "0", "-1", str(min(map(int, instance.symbols)) - 1))
        empty = next(each for each in markers if is_integer(each) and each not in instance.symbols)
        return np.array([int(name) for name in (empty, *instance.symbols)])[grid]
    marker = None if instance.empty == "None" else instance.empty
    return np.array([marker, *instance.symbols], object)[grid]


def _axis(names: tuple[str, ...]) -> list | None:
    if not names:
        return None
    return [int(name) for name in names] if all(map(is_integer, names)) else list(names)


def to_frame(instance: Instance, grid: np.ndarray) -> Any:
    """Returns a square as a DataFrame. Whole numbers are `Int64`, and other symbols as given."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_frame() needs pandas: pip install pandas") from None
    labels = instance.labels
    index, columns, originals = labels.frame or (None, None, dict[str, Any]())
    if index is None:
        index = _axis(labels.rows)
        columns = _axis(labels.columns)
    values = [originals.get(name, name) for name in instance.symbols]
    is_numeric = all(map(is_integer, instance.symbols))
    values = [int(name) for name in instance.symbols] if is_numeric else values
    frame = pandas.DataFrame(np.array([None, *values], object)[grid], index, columns)
    if labels.corner and not labels.frame:
        frame.index.name = labels.corner
    return frame.astype("Int64") if is_numeric else frame

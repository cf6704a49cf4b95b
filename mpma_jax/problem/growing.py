"""Pads an instance with empty rows and columns, up to a square of a larger order."""

import dataclasses

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.problem.instance import Instance, numbered_symbols
from mpma_jax.problem.labels import Labels


def _more_labels(names: tuple[str, ...], order: int) -> tuple[str, ...]:
    return names and (*names, *(f"new{number}" for number in range(1, order - len(names) + 1)))


def grown(instance: Instance, order: int) -> Instance:
    """Returns the instance as a square of this order. Numbered symbols go on counting.

    Raises:
        InputError: The grid is larger than that, or has another number of named symbols.
    """
    rows, columns = instance.grid.shape
    names, labels = instance.symbols, instance.labels
    for first in (0, 1):
        if len(names) < order and names == numbered_symbols(len(names), first):
            names = numbered_symbols(order, first)
    if max(rows, columns) > order or len(names) != order:
        raise InputError(
            f"{instance.source}: --order={order} does not suit a {rows} x {columns} grid on "
            f"{len(names)} symbols"
        )
    spare = [(0, order - size) for size in (rows, columns, len(instance.symbols))]
    allowed, regions = instance.allowed, instance.regions
    sides = (_more_labels(side, order) for side in (labels.rows, labels.columns))
    frame = labels.frame and (None, None, labels.frame[2])
    return dataclasses.replace(
        instance,
        grid=np.pad(instance.grid, spare[:2]),
        symbols=names,
        allowed=None if allowed is None else np.pad(allowed, spare, constant_values=True),
        regions=None if regions is None else np.pad(regions, spare[:2], constant_values=""),
        labels=Labels(next(sides), next(sides), labels.corner, frame),
    )

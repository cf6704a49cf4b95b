"""Integer weights on the lines that prove an upper bound, and their check.

If the weights of every candidate's lines add up to `scale` or more, no extension adds more than
`sum of all weights // scale` cells, because it has at most one candidate on each line.
"""

import dataclasses
from typing import Any

import numpy as np

from mpma_jax.problem.instance import Instance

FAMILIES = ("cell", "row_symbol", "column_symbol")
_LAYERS = "region_symbol"  # a list, with a table for each
MAX_SCALE = 10**12  # keeps every sum within 64 bits


class InvalidCertificate(ValueError):
    """The error for weights that prove nothing about an instance."""


@dataclasses.dataclass(frozen=True, eq=False)
class Certificate:
    """A weight for every line. The tables are [rows, columns], and then [units, symbols].

    The units are the rows, the columns, and the regions of each layer.
    """

    scale: int
    weights: tuple[np.ndarray, ...]

    @property
    def most_added(self) -> int:
        """The most cells that can be added, if `proven_bound` accepts the certificate."""
        return sum(int(each.sum()) for each in self.weights) // self.scale

    def to_json(self) -> dict[str, Any]:
        tables = [each.tolist() for each in self.weights]
        of_layers = tables[len(FAMILIES) :]
        layers = {_LAYERS: of_layers} if of_layers else {}
        return {"scale": self.scale, **dict(zip(FAMILIES, tables, strict=False)), **layers}

    @classmethod
    def from_json(cls, document: Any) -> "Certificate":
        scale = document.get("scale") if isinstance(document, dict) else None
        if type(scale) is not int or not 1 <= scale <= MAX_SCALE:
            raise InvalidCertificate(f"the certificate needs a scale from 1 to {MAX_SCALE}")
        weights = []
        layers = document.get(_LAYERS, [])
        named = [(name, document.get(name)) for name in FAMILIES]
        named += [(_LAYERS, table) for table in (layers if isinstance(layers, list) else [None])]
        for name, rows in named:
            if not (
                isinstance(rows, list)
                and all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows)
                and all(type(x) is int and 0 <= x <= MAX_SCALE for row in rows for x in row)
            ):
                raise InvalidCertificate(f"`{name}` is not a table of non-negative integer weights")
            weights.append(np.array(rows, np.int64))
        return cls(scale, tuple(weights))


def proven_bound(instance: Instance, certificate: Certificate) -> int:
    """Checks a certificate in integers, and returns the most cells that can be filled.

    It finds the candidates afresh, so it trusts neither the reduction nor any solver.

    Raises:
        InvalidCertificate: Some candidate is not covered.
    """
    grid = instance.grid
    symbols = len(instance.symbols)
    rows, columns = grid.shape
    weights = certificate.weights
    counts = [rows, columns, *(len(x.names) for x in instance.layers)]
    if [each.shape for each in weights] != [grid.shape, *((count, symbols) for count in counts)]:
        raise InvalidCertificate("the weights have the shape of another instance")
    if min(each.min() for each in weights) < 0:
        raise InvalidCertificate("a weight is negative")
    for symbol, name in enumerate(instance.symbols):
        placed = grid == symbol + 1
        fits = (grid == 0) & ~placed.any(1, keepdims=True) & ~placed.any(0, keepdims=True)
        if instance.allowed is not None:
            fits &= instance.allowed[:, :, symbol]
        cover = weights[0] + weights[1][:, symbol, None] + weights[2][None, :, symbol]
        for (region, _), table in zip(instance.layers, weights[3:], strict=True):
            fits &= (region < 0) | ~np.isin(region, region[placed])
            cover += table[region, symbol] * (region >= 0)
        if (is_uncovered := fits & (cover < certificate.scale)).any():
            row, column = np.argwhere(is_uncovered)[0]
            raise InvalidCertificate(
                f"symbol {name} fits row {row + 1}, column {column + 1}, but its weights "
                f"add up to {cover[row, column]}, less than the scale {certificate.scale}"
            )
    return tighten(instance, min(instance.cells, instance.given + certificate.most_added))


def tighten(instance: Instance, bound: int) -> int:
    """Lowers a bound of n^2 - 1, since a lone hole in a plain square can always be filled."""
    return bound - 1 if instance.is_plain_square and bound == instance.cells - 1 else bound

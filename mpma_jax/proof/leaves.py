"""The model that a proof speaks of, and the integer arithmetic that gives a leaf's bound."""

import numpy as np

from mpma_jax.exact.certificate import Certificate
from mpma_jax.exact.cover import Cover, usable_rows
from mpma_jax.problem.reduction import Reduction

SCALE = 1 << 20
_HEAVIEST = 1000  # cells, for a line
Fixings = tuple[tuple[int, int], ...]  # candidates, each with 0 or 1


class PackingModel:
    """The set-packing model of a reduction. Only lines with a candidate have a number here."""

    def __init__(self, reduction: Reduction) -> None:
        self.cover = Cover(reduction)
        self.usable, self.lines_of = usable_rows(self.cover)

    def weights_of(self, certificate: Certificate) -> np.ndarray:
        return np.concatenate([table.ravel() for table in certificate.weights])[self.usable]

    def surplus(self, weights: np.ndarray, scale: int = SCALE) -> np.ndarray:
        """Returns by how much each candidate's lines outweigh the one cell that it fills."""
        return np.append(weights, 0)[self.lines_of].sum(1) - scale

    def repaired_duals(self, duals: np.ndarray, fixings: Fixings) -> np.ndarray:
        """Returns integer weights near the duals that cover all candidates not fixed at 0."""
        weights = np.rint(np.nan_to_num(duals).clip(0, _HEAVIEST) * SCALE).astype(np.int64)
        shortfall = -self.surplus(weights)
        raised = np.zeros_like(weights)
        shortfall[[candidate for candidate, value in fixings if not value]] = 0
        np.maximum.at(raised, self.lines_of[:, 0], shortfall)
        return weights + raised

    def bound(self, weights: np.ndarray, fixings: Fixings, scale: int = SCALE) -> int:
        """Returns the most candidates that can be taken under some fixings, from repaired duals."""
        taken = [candidate for candidate, value in fixings if value]
        return int(weights.sum() - self.surplus(weights, scale)[taken].sum()) // scale

"""Chooses the candidate to branch on, by pseudocosts."""

import numpy as np

from mpma_jax.proof.leaves import Fixings, PackingModel

_POWER = 1.5  # The LP's value falls faster than in proportion to how far a variable is moved.
_PRIOR_WEIGHT = 0.1  # of the guess for a candidate, against one real trial
_LEAST_MOVE = 1e-5  # A smaller one is the solver's rounding.
_LEAST_COST = 1e-6  # keeps a product from being 0


class Pseudocosts:
    """For each candidate, how much fixing it at 0 or at 1 has lowered the LP's value so far."""

    def __init__(self, model: PackingModel) -> None:
        self._lines_of = model.lines_of
        self._lines = len(model.usable)
        self._costs, self._counts = np.zeros((2, 2, len(model.lines_of)))

    def learn(self, candidate: int, value: int, lp_value: float, fall: float) -> None:
        """Records the `fall` of the bound when a candidate went from `lp_value` to `value`."""
        if (move := abs(value - lp_value)) > _LEAST_MOVE:
            self._costs[value, candidate] += max(fall, 0) / move**_POWER
            self._counts[value, candidate] += 1

    def _on_lines_of(self, marked: np.ndarray) -> np.ndarray:
        """Returns, for each of the T candidates, how many marked ones lie on its lines."""
        counts = np.bincount(self._lines_of[marked].ravel() + 1, minlength=self._lines + 1)
        counts[0] = 0
        return counts[self._lines_of + 1].sum(1)

    def choose(self, solution: np.ndarray, fixings: Fixings) -> int:
        """Returns the free candidate with the best product of pseudocosts.

        Until it has been tried, a candidate is judged by how many fractional ones share its lines.
        """
        fixed = np.full(len(solution), -1)
        for candidate, value in fixings:
            fixed[candidate] = value
        free = np.flatnonzero((fixed < 0) & (self._on_lines_of(fixed == 1) == 0))
        if not len(free):
            raise RuntimeError("HiGHS gave no bound for a node in which nothing is left to decide")
        moves = np.nan_to_num(np.stack([solution, 1 - solution])).clip(0, 1)
        rivals = self._on_lines_of(moves.min(0) > _LEAST_MOVE)[free]
        usual = (self._costs.sum(1) + 0.1) / (self._counts.sum(1) + 1)
        prior = _PRIOR_WEIGHT * usual[:, None] * rivals / max(rivals.mean(), 1)
        costs = (self._costs[:, free] + prior) / (self._counts[:, free] + _PRIOR_WEIGHT)
        return int(free[((costs + _LEAST_COST) * moves[:, free] ** _POWER).prod(0).argmax()])

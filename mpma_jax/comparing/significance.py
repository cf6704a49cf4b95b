"""The test between two variants, and the intervals that go with it."""

import math
from collections.abc import Sequence

import numpy as np

CONFIDENCE = 0.95


def signed_rank_p_value(differences: np.ndarray) -> float:
    """Returns the exact two-sided p-value of Wilcoxon's signed-rank test, for any number of ties.

    Zeros are dropped, and equal sizes share their mean rank. The p-value is the share of all the
    ways of giving signs to those ranks whose sum is at least as far from even.
    """
    differences = differences[differences != 0]
    _, which, counts = np.unique(abs(differences), return_inverse=True, return_counts=True)
    ranks = (2 * np.cumsum(counts) - counts + 1)[which]  # doubled, so that they are whole
    smaller_sum = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
    chances = np.zeros(smaller_sum + 1)  # of each sum up to that one
    chances[0] = 1
    for rank in ranks:
        chances[rank:] += chances[:-rank]
        chances /= 2
    return float(np.clip(2 * chances.sum(), np.finfo(float).tiny, 1))


def holm(p_values: list[float]) -> list[float]:
    """Returns p-values that are adjusted for being tested together, by Holm's method."""
    order = np.argsort(p_values)
    scaled = np.take(p_values, order) * np.arange(len(p_values), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1)[np.argsort(order)].tolist()


def margin_of_mean(samples: Sequence[np.ndarray]) -> np.ndarray | None:
    """Returns half the width of Student's interval for the mean of some samples' own means.

    Each sample varies along its first axis. With one value in any, there is no interval.
    """
    from scipy import special  # It is slow to import.

    if min(map(len, samples)) < 2:
        return None
    variances = np.array([np.var(each, 0, ddof=1) / len(each) for each in samples])
    total = variances.sum(0)
    # Welch and Satterthwaite's degrees of freedom, since the samples may vary unequally.
    spread = sum(x**2 / (len(each) - 1) for x, each in zip(variances, samples, strict=True))
    freedom = np.divide(total**2, spread, out=np.ones_like(total), where=total > 0)
    return special.stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(total) / len(samples)


def pooled_deviation(samples: Sequence[Sequence[float]]) -> float | None:
    """Returns the root of the mean variance within some samples, or None if one has one value."""
    if min(map(len, samples)) < 2:
        return None
    return math.sqrt(np.mean([np.var(each, ddof=1) for each in samples]))

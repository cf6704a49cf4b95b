"""The test between variants and its intervals, against enumeration and by simulation."""

import itertools

import numpy as np
import pytest
from scipy import stats

from mpma_jax.comparing.comparison import against_baseline
from mpma_jax.comparing.significance import margin_of_mean, pooled_deviation, signed_rank_p_value
from tests.comparing.test_runner import run_of


def by_enumeration(differences):
    differences = differences[differences != 0]
    ranks = stats.rankdata(abs(differences))
    sums = [np.dot(signs, ranks) for signs in itertools.product((-1, 1), repeat=len(ranks))]
    return np.mean(np.abs(sums) >= abs(np.sign(differences) @ ranks))


@pytest.mark.parametrize("ties", [0, 10, 1000])
def test_four_equal_wins_have_one_p_value_however_many_ties_there_are(ties):
    assert signed_rank_p_value(np.array([1.0] * 4 + [0] * ties)) == 0.125


def test_the_p_value_is_that_of_enumeration():
    rng = np.random.default_rng(0)
    for _ in range(200):
        differences = rng.integers(-2, 4, rng.integers(1, 12)) / rng.choice([1, 5])
        assert signed_rank_p_value(differences) == pytest.approx(by_enumeration(differences))


@pytest.mark.parametrize("sizes", [[1] * 11, [1] * 6 + [2] * 4 + [0] * 20, range(1, 11)])
def test_at_most_one_in_twenty_of_all_the_signs_is_significant(sizes):
    sizes = np.array(sizes)
    signs = itertools.product(*([-1, 1] if size else [0] for size in sizes))
    assert 0 < np.mean([signed_rank_p_value(sizes * each) < 0.05 for each in signs]) <= 0.05


def test_many_instances_agree_with_the_normal_approximation():
    differences = np.random.default_rng(0).normal(0.08, 1, 400)
    expected = stats.wilcoxon(differences, method="approx").pvalue
    assert signed_rank_p_value(differences) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("instances", "seeds", "variants", "miss"), [(14, 1, 2, 0.15), (40, 3, 2, 0.3), (20, 1, 4, 0.5)]
)
def test_equal_variants_differ_at_most_one_time_in_twenty(instances, seeds, variants, miss):
    rng = np.random.default_rng(1)
    usual = run_of("", "", 0)
    false_alarms = covered = 0
    for _ in range(trials := 1000):
        scores = rng.binomial(2, miss, (variants, instances, seeds)).tolist()
        runs = {
            str(variant): [
                usual._replace(name=name, filled=x) for name, own in enumerate(table) for x in own
            ]
            for variant, table in enumerate(scores)
        }
        outcomes = against_baseline(runs)
        false_alarms += any(each.p_value < 0.05 for each in outcomes.values())
        covered += abs(outcomes["1"].difference) <= outcomes["1"].margin
    assert 0 < false_alarms <= stats.binom.ppf(0.95, trials, 1 / 20)  # with its sampling error
    assert 0.93 < covered / trials < 0.97


def test_the_interval_is_students_and_for_two_samples_welchs():
    first, second = np.array([1.0, 4, 2, 9]), np.array([3.0, 3.5, 2])
    low, high = stats.ttest_1samp(first, 0).confidence_interval()
    assert margin_of_mean([first]) == pytest.approx((high - low) / 2)
    low, high = stats.ttest_ind(first, second, equal_var=False).confidence_interval()
    assert margin_of_mean([first, second]) == pytest.approx((high - low) / 4)
    assert margin_of_mean([first[:1]]) is None


def test_the_deviation_over_seeds_leaves_out_that_between_instances():
    assert pooled_deviation([[1, 2, 3], [101, 102, 103]]) == 1

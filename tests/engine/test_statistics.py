"""The statistics of each generation."""

import itertools

import numpy as np
import pytest

from mpma_jax import solve
from mpma_jax.engine.generations import statistics
from tests import support

QUICK = {"preset": "paper", "pop": 10, "phase1_moves": 3, "devices": 1, "highs": False}


def pairwise_diversity(population):
    return np.mean([(one != other).mean() for one, other in itertools.combinations(population, 2)])


@pytest.mark.parametrize("shape", [(2, 1), (5, 40), (30, 7)])
def test_diversity_is_the_mean_distance_of_a_pair(shape, monkeypatch):
    monkeypatch.setattr(statistics, "_SLICE", 64)
    population = np.random.default_rng(0).choice(np.uint8([0, 1, 255]), shape)
    assert statistics.diversity(population) == pytest.approx(pairwise_diversity(population))
    assert statistics.diversity(population[:1]) == statistics.diversity(population[:, :0]) == 0


def test_a_long_run_keeps_its_first_generations_a_few_others_and_its_last():
    kept = ()
    for generation in range(1, 10_002):
        kept = statistics.extended(kept, statistics.Statistics(generation, 0.0, 0, 0.0, 0.0))
    numbers = [each.generation for each in kept]
    assert numbers[:66] == [*range(1, 65), 66, 68]
    assert (len(numbers) < 320, numbers[-1]) == (True, 10_001)


def test_they_describe_the_population_and_outlast_a_resume(tmp_path):
    instance = support.hard_instance()
    first = solve(instance, generations=2, checkpoint=tmp_path / "c", **QUICK)
    result = solve(instance, generations=3, checkpoint=tmp_path / "c", **QUICK)
    assert result.statistics[:2] == first.statistics == first.report["statistics"]
    with np.load(tmp_path / "c") as saved:
        population = saved["population"]
    seconds = [each["seconds"] for each in result.statistics]
    assert result.statistics[2] == {
        "generation": 3,
        "seconds": seconds[2],
        "best": result.filled,
        "mean": pytest.approx(instance.given + np.count_nonzero(population, axis=1).mean()),
        "diversity": pytest.approx(pairwise_diversity(population)),
    }
    assert 0 < seconds[0] < seconds[1] < seconds[2]
    assert seconds[1] <= first.report["seconds"] - first.report["compile_seconds"]


def test_a_run_without_a_search_has_none():
    assert solve([[1, 0], [0, 2]]).statistics == []

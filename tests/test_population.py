import chex
import jax
import numpy as np
import pytest

from mpma_jax.run import layout as layouts
from mpma_jax.run.devices import Devices
from mpma_jax.run.presets import Settings
from mpma_jax.run.selection import Selector, forget_replaced
from mpma_jax.search import distance, generation, matching, population
from tests import reference

WIDTH = 64


def clustered(rng, count):
    """Individuals in a few families, so that many stand close together."""
    individuals = rng.integers(0, 40, (6, WIDTH))[rng.integers(0, 6, count)]
    mutated = rng.random((count, WIDTH)) < rng.random((count, 1)) * 0.3
    return np.where(mutated, rng.integers(0, 3, (count, WIDTH)), individuals).astype(np.uint8)


def selector(size, devices, children_win_ties=False):
    settings = Settings("paper", 0, 0.5, 9, 0.6, 20, pop=size, children_win_ties=children_win_ties)
    layout = layouts.Layout(settings, WIDTH, WIDTH, 64, 40, devices, False)
    return Selector(layout, Devices(jax.devices()[:devices]), lambda: None)


class OperatorTest(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    def test_packed_distances_are_hamming_distances(self):
        individuals = np.random.default_rng(0).choice([0, 1, 128, 255], (9, WIDTH)).astype(np.uint8)
        packed = self.variant(lambda x: distance.pack(x, 8))(individuals)
        found = self.variant(distance.packed_distances)(packed[..., :4], packed)
        np.testing.assert_array_equal(found, reference.distances(individuals)[:4])

    @chex.variants(with_jit=True, without_jit=True)
    def test_a_rejected_individual_blocks_nobody(self):
        chain = np.abs(np.arange(5)[:, None] - np.arange(5)) <= 1
        admit = self.variant(population.admit)
        assert admit(np.zeros(5, bool), chain).tolist() == [True, False, True, False, True]
        assert admit(np.arange(5) == 0, chain).tolist() == [False, True, False, True, False]

    @chex.variants(with_jit=True, without_jit=True)
    def test_rank_breaks_ties_by_seniority_then_at_random(self):
        holes, seniority = np.array([3, 1, 1, 1, 0]), np.array([0, 1, 0, 0, 1])
        rank = self.variant(population.rank)
        orders = {
            tuple(rank(jax.random.key(seed), holes, seniority).tolist()) for seed in range(20)
        }
        assert orders == {(4, 2, 3, 1, 0), (4, 3, 2, 1, 0)}

    @chex.variants(with_jit=True, without_jit=True)
    def test_random_partner_is_any_other(self):
        seeds = np.random.default_rng(0).integers(0, 2**32, 200, dtype=np.uint32)
        assert set(self.variant(lambda x: matching.random_partner(x, 2, 5))(seeds).tolist()) == {
            0,
            1,
            3,
            4,
        }
        assert not matching.random_partner(seeds, 0, 1).any()


@pytest.mark.parametrize(("size", "devices"), [(1, 1), (75, 3)])
def test_update_equals_the_sequential_one(size, devices, monkeypatch):
    monkeypatch.setattr(layouts, "_CPU_TILE", 32)
    rng, update = np.random.default_rng(size), selector(size, devices)
    for spacing in (0, 6, 15, WIDTH):
        pool = clustered(rng, 2 * size)
        shared = (np.uint32(0), np.int32(7), pool)
        order = np.asarray(generation.rank(shared, planes=6, tile=32, children_win_ties=False)[0])
        assert (np.diff((pool[order] == 0).sum(1)) >= 0).all()
        places = update.survivors(7, pool[:size], pool[size:], spacing)
        assert sorted(places) == sorted(
            order[reference.population_update(pool[order], size, spacing)]
        )
        assert ((places == np.arange(size)) | (places >= size)).all()


def test_survivors_are_spaced_when_enough_are():
    pool = clustered(np.random.default_rng(0), 40)
    pool[20:30] = pool[:10]
    places = selector(20, 1, children_win_ties=True).survivors(1, pool[:20], pool[20:], 4)
    assert (reference.distances(pool[places]) + 99 * np.eye(20)).min() > 4
    assert not set(places) & set(range(10))


def test_absent_parents_never_survive():
    children = np.ones((20, WIDTH), np.uint8)
    places = selector(20, 1, children_win_ties=True).survivors(0, 0 * children, children, 4)
    assert sorted(places) == list(range(20, 40))


def test_matching_tries_each_partner_from_the_nearest_then_starts_again(monkeypatch):
    monkeypatch.setattr(layouts, "_CPU_TILE", 32)
    size = 37
    individuals, match = clustered(np.random.default_rng(0), size), selector(size, 3)
    tested, rounds = np.zeros((size, 5), np.uint8), []
    for number in range(size + 1):
        partners, tested = match.nearest(number, individuals, tested)
        rounds.append(partners)
    for index, (row, tried) in enumerate(
        zip(reference.distances(individuals), np.transpose(rounds), strict=True)
    ):
        assert sorted([*tried[: size - 1], index]) == list(range(size))
        assert row[tried].tolist() == [*sorted(row)[1:], *sorted(row)[1:3]]


def test_memory_of_pairs_follows_the_survivors():
    replaced = np.arange(10) % 3 == 0
    everything = np.packbits(np.ones((10, 10), bool), 1, bitorder="little")
    left = np.unpackbits(forget_replaced(everything, replaced), 1, 10, bitorder="little")
    np.testing.assert_array_equal(left, np.outer(~replaced, ~replaced))

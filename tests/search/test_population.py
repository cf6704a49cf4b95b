import chex
import jax
import numpy as np
import pytest
from absl.testing import parameterized

from mpma_jax import generate_instance
from mpma_jax.cpu import distance as cpu_distance
from mpma_jax.cpu import population as cpu_population
from mpma_jax.engine.compiling.devices import Devices
from mpma_jax.engine.generations import layout as layouts
from mpma_jax.engine.generations.buckets import Sizes
from mpma_jax.engine.generations.calls import Calls, Generation
from mpma_jax.engine.generations.problems import build_config
from mpma_jax.engine.generations.selection import Selector
from mpma_jax.engine.settings.resolved import Settings
from mpma_jax.search import distance, matching, population, stages
from tests import reference, support

WIDTH = 64
INSTANCE = generate_instance("qc", 39, 0.5, 0)  # Only its number of colours matters here.


def generation_key(generation):
    return stages.GenerationKey(np.uint32([0, 0]), np.int32(generation))


def clustered(rng, count):
    """Individuals in a few families, so that many stand close together."""
    individuals = rng.integers(0, 40, (6, WIDTH))[rng.integers(0, 6, count)]
    mutated = rng.random((count, WIDTH)) < rng.random((count, 1)) * 0.3
    return np.where(mutated, rng.integers(0, 3, (count, WIDTH)), individuals).astype(np.uint8)


def selector(size, count, form="cpu", children_win_ties=False):
    settings = Settings(preset="paper", seed=0, pop=size, children_win_ties=children_win_ties)
    layout = layouts.Layout(settings, WIDTH, Sizes(WIDTH, 64, 40, 4, 3), layouts.Backend(count))
    devices = Devices(jax.devices("cpu" if form == "cpu" else None)[:count])
    operators = devices.copy_to_all(jax.device_get(support.operators(INSTANCE, form)))
    return Selector(Calls(operators, build_config(settings), devices), layout, lambda: None)


def survivors(update, pool, spacing):
    return update.spaced_survivors(
        generation_key(7), pool, np.zeros((len(pool) // 2, 0), np.uint8), spacing
    )[0]


class OperatorTest(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    @parameterized.named_parameters(("array", distance), ("cpu", cpu_distance))
    def test_packed_distances_are_hamming_distances(self, distance):
        individuals = np.random.default_rng(0).choice([0, 1, 128, 255], (9, WIDTH)).astype(np.uint8)
        packed = self.variant(lambda x: distance.pack(x, 8))(individuals)
        found = self.variant(distance.packed_distances)(packed[..., :4], packed)
        np.testing.assert_array_equal(found, reference.distances(individuals)[:4])

    @chex.variants(with_jit=True, without_jit=True)
    def test_a_rejected_individual_blocks_nobody(self):
        chain = jax.numpy.abs(np.arange(5)[:, None] - np.arange(5)) <= 1
        admit = self.variant(population.admit)
        assert admit(np.zeros(5, bool), chain).tolist() == [True, False, True, False, True]
        assert admit(np.arange(5) == 0, chain).tolist() == [False, True, False, True, False]

    @parameterized.product(form=[population, cpu_population], size=[32, 101])
    def test_a_tile_is_decided_as_one_member_at_a_time(self, form, size):
        rng, admit = np.random.default_rng(size), jax.jit(form.admit)
        for share in (0, 0.01, 0.05, 0.3, 1):
            close, blocked = rng.random((size, size)) < share, rng.random(size) < 0.2
            close |= close.T | np.eye(size, dtype=bool)
            kept = []
            for member in np.flatnonzero(~blocked):
                kept += [] if close[member, kept].any() else [member]
            assert np.flatnonzero(admit(blocked, close)).tolist() == kept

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
        keys = jax.random.split(jax.random.key(0), 200)
        assert set(self.variant(lambda x: matching.random_partner(x, 2, 5))(keys).tolist()) == {
            0,
            1,
            3,
            4,
        }
        assert not matching.random_partner(keys, 0, 1).any()


@pytest.mark.parametrize(
    ("size", "devices", "form"), [(1, 1, "cpu"), (75, 3, "cpu"), (75, 1, "array")]
)
def test_update_equals_the_sequential_one(size, devices, form, monkeypatch):
    monkeypatch.setattr(layouts, "_CPU_TILE", 32)
    rng, update = np.random.default_rng(size), selector(size, devices, form)
    key = generation_key(7).single(stages.Draw.REPLACEMENT)
    for spacing in (0, 6, 15, WIDTH):
        pool = clustered(rng, 2 * size)
        order = np.asarray(population.rank(key, (pool == 0).sum(1), 0))
        assert (np.diff((pool[order] == 0).sum(1)) >= 0).all()
        chosen = order[reference.population_update(pool[order], size, spacing)]
        found = survivors(update, pool, spacing)
        assert sorted(found.tolist()) == sorted(pool[chosen].tolist())
        np.testing.assert_array_equal(found[chosen[chosen < size]], pool[chosen[chosen < size]])


def test_survivors_are_spaced_when_enough_are():
    pool = clustered(np.random.default_rng(0), 40)
    pool[20:30] = pool[:10]
    update = selector(20, 1, children_win_ties=True)
    found, tested = update.spaced_survivors(
        generation_key(1), pool, np.full((20, 3), 255, np.uint8), 4
    )
    assert (reference.distances(found) + 99 * np.eye(20)).min() > 4
    assert not tested[:10].any()  # A child has taken each of these places.


def test_absent_parents_never_survive():
    pool = np.repeat(np.uint8([[0], [1]]), 20, 0).repeat(WIDTH, 1)
    assert survivors(selector(20, 1, children_win_ties=True), pool, 4).all()


def test_matching_tries_each_partner_from_the_nearest_then_starts_again(monkeypatch):
    monkeypatch.setattr(layouts, "_CPU_TILE", 32)
    size = 37
    individuals, match = clustered(np.random.default_rng(0), size), selector(size, 3)
    tested, rounds = np.zeros((size, 5), np.uint8), []
    for number in range(size + 1):
        partners, tested = match.partners(
            Generation(generation_key(number), individuals, None), tested
        )
        rounds.append(partners)
    for index, (row, tried) in enumerate(
        zip(reference.distances(individuals), np.transpose(rounds), strict=True)
    ):
        assert sorted([*tried[: size - 1], index]) == list(range(size))
        assert row[tried].tolist() == [*sorted(row)[1:], *sorted(row)[1:3]]


def test_memory_of_pairs_follows_the_survivors():
    replaced = np.arange(10) % 3 == 0
    everything = np.packbits(np.ones((10, 10), bool), 1, bitorder="little")
    left = np.unpackbits(
        np.asarray(matching.forget_replaced(everything, replaced)), 1, 10, bitorder="little"
    )
    np.testing.assert_array_equal(left, np.outer(~replaced, ~replaced))


def test_memory_of_pairs_follows_survivors_that_move():
    rng = np.random.default_rng(0)
    tested, places = rng.random((11, 11)) < 0.5, rng.integers(0, 22, 11)
    with_children = np.pad(tested, (0, 11))
    moved = matching.follow_survivors(
        jax.numpy.packbits(tested, 1, bitorder="little"), jax.numpy.asarray(places)
    )
    found = np.unpackbits(np.asarray(moved), 1, 11, bitorder="little")
    np.testing.assert_array_equal(found, with_children[np.ix_(places, places)])

"""The paper's parts as public functions, a start from one's own population, and the examples."""

import functools
import pickle

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from absl.testing import parameterized

from examples import learned
from examples.mpma import mpma
from mpma_jax import functional as mf
from mpma_jax import generate_instance, solve
from mpma_jax.problem.legality import find_faults
from tests import reference, support
from tests.cpu.test_compositions import python

KEY = jax.random.key(3)
INSTANCE = generate_instance("qc", 14, 0.62, 1)


@functools.cache
def individuals():
    """Twelve legal ones, of which some are equal."""
    problem = mf.make_problem(INSTANCE)
    keys = jax.random.split(KEY, 9)[np.arange(12) % 9]
    draw = jax.vmap(lambda key: mf.repair(key, problem, mf.random_individual(key, problem)))
    return np.asarray(draw(keys))


class PartsTest(chex.TestCase):
    @parameterized.parameters((mf.plits, 5), (mf.partialcol, 5))
    def test_a_local_search_is_legal_and_has_the_budget_of_the_open_cells(self, search, moves):
        problem = mf.make_problem(INSTANCE)
        start = mf.random_individual(KEY, problem)
        best, made = search(KEY, problem, start, phase1_moves=3, phase2_moves=2, return_moves=True)
        assert find_faults(INSTANCE, mf.to_grid(INSTANCE, best)) == []
        assert np.count_nonzero(best) > np.count_nonzero(individuals(), axis=1).max()
        assert (
            0.9 * moves * problem.num_open
            < made
            <= moves * problem.num_open
            < moves * problem.width
        )

    def test_repair_only_empties_cells(self):
        problem = mf.make_problem(INSTANCE)
        start = mf.random_individual(jax.random.split(KEY, 9)[0], problem)
        repaired = individuals()[0]
        assert mf.fitness(problem, start, phi=1.0) > mf.fitness(problem, start, phi=0.0)
        assert find_faults(INSTANCE, mf.to_grid(INSTANCE, repaired)) == []
        assert ((repaired == start) | (repaired == 0)).all()
        np.testing.assert_array_equal(mf.repair(KEY, problem, repaired), repaired)

    @chex.variants(with_jit=True, without_jit=True)
    def test_distances(self):
        found = self.variant(mf.distances)(individuals()[:5], individuals())
        np.testing.assert_array_equal(found, reference.distances(individuals())[:5])

    @parameterized.parameters("cpu", "array")
    def test_each_partner_is_the_nearest_that_is_untested(self, implementation):
        tested = np.random.default_rng(0).random((12, 12)) < 0.4
        costs = reference.distances(individuals()) + 1000 * tested + 9000 * np.eye(12)
        problem = mf.make_problem(INSTANCE)
        found = mf.nearest_partners(
            KEY, problem, individuals(), tested, implementation=implementation
        )
        np.testing.assert_array_equal(costs[np.arange(12), found], costs.min(1))

    @parameterized.parameters("cpu", "array")
    def test_survivors_are_the_fullest_that_are_spaced(self, implementation):
        problem, pool = mf.make_problem(INSTANCE), individuals()
        found = mf.spaced_survivors(KEY, problem, pool[:6], pool[6:], implementation=implementation)
        filled = np.count_nonzero(pool, axis=1)
        assert sorted(filled[found]) == sorted(filled[:9])[3:]
        assert len(np.unique(pool[found], axis=0)) == 6


@pytest.mark.slow
@pytest.mark.parametrize("search", [mf.plits, mf.partialcol])
def test_both_forms_of_a_local_search_agree_with_each_other_and_count_like_the_flag(search):
    instance = support.hard_instance()
    problem = mf.make_problem(instance)
    start, counts = mf.random_individual(KEY, problem), {"phase1_moves": 1.5, "phase2_moves": 1}
    forms = [search(KEY, problem, start, **counts, implementation=x) for x in ("cpu", "array")]
    chex.assert_trees_all_equal(*forms)
    options = {"preset": "paper", "pop": 2, "generations": 1, "highs": False, "devices": 1}
    own = solve(
        instance, local_search=functools.partial(search, return_moves=True, **counts), **options
    )
    built_in = solve(instance, local_search=search.__name__, **counts, **options)
    assert own.report["moves"] == built_in.report["moves"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_a_population_of_ones_own_are_the_first_parents(preset):
    problem, own = mf.make_problem(INSTANCE), individuals()[:4]
    config = mf.make_config(
        INSTANCE,
        preset=preset,
        pop=4,
        crossover=lambda key, problem, first, second: first,
        local_search=lambda key, problem, child: child,
        replacement=lambda key, problem, parents, children: jnp.arange(4, 8),
    )
    blank = mf.init(KEY, problem, config)
    for state in (mf.init(KEY, problem, config, population=own), blank._replace(population=own)):
        after, info = mf.step(KEY, problem, config, state)
        np.testing.assert_array_equal(after.population, own)
        assert info.filled >= INSTANCE.given + np.count_nonzero(own, axis=1).max()
    after, _ = mf.step(KEY, problem, config, mf.init(KEY, problem, config, population=own[:2]))
    np.testing.assert_array_equal(after.population[:2], own[:2])
    assert after.population.any(1).all()


def test_a_state_unpacks_as_it_always_has_and_keeps_its_memory():
    state = mf.State(1, 2, 3, 4, 5, memory={"count": 6})
    assert tuple(state._replace(best=9)) == (1, 2, 9, 4, 5)
    for copy in (
        state._replace(best=9),
        jax.tree.map(int, state),
        pickle.loads(pickle.dumps(state)),
    ):
        assert copy.memory == {"count": 6}


@pytest.mark.slow
def test_the_example_of_mpma_does_as_well_as_the_preset():
    instance, seeds = support.hard_instance(), range(6)
    problem = mf.make_problem(instance)

    def mean_of_preset(**flags):
        options = {
            "preset": "paper",
            "pop": 16,
            "generations": 12,
            "phase1_moves": 5,
            "highs": False,
        }
        return np.mean(
            [solve(instance, seed=x, **options | flags).statistics[-1]["mean"] for x in seeds]
        )

    populations = [mpma(jax.random.key(x), problem, 16, 12, 5) for x in seeds]
    mean = instance.given + np.count_nonzero(populations, axis=2).mean()
    # The same margin tells the preset from itself with half the generations.
    assert mean > mean_of_preset() - 0.5 > mean_of_preset(generations=6)
    assert "25 of 25" in python("examples/mpma.py", "examples/small.txt", 4, 2).stderr


@pytest.mark.slow
def test_the_learned_example_learns_and_runs():
    problem = mf.make_problem(INSTANCE)
    starts, filled = individuals(), np.count_nonzero(individuals(), axis=1)
    weights = learned.network(KEY, problem)
    weights = learned.train(KEY, problem, weights, starts, starts, generation=2, steps=200)
    predicted = jax.vmap(learned.predict, (None, None, 0))(weights, problem, starts)
    assert np.var(predicted - filled) < np.var(filled) / 4
    operators = {
        "memory": learned.network,
        "learner": learned.train,
        "crossover": learned.most_promising,
    }
    options = {"preset": "paper", "pop": 6, "phase1_moves": 3, "generations": 3, "highs": False}
    assert solve(support.hard_instance(), **operators, **options).report["found_by"] == "search"

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from absl.testing import parameterized

from mpma_jax import Instance, generate_instance
from mpma_jax import functional as mf
from mpma_jax.problem.legality import find_faults
from mpma_jax.search.config import Rules
from mpma_jax.search.phases import WALK
from tests import reference, support

KEYS = jax.random.split(jax.random.key(0), 64)
INSTANCE = generate_instance("qc", 14, 0.62, 1)


@jax.jit
def walked(operators, keys, children, rules):
    walks = operators.start(WALK, children, jnp.zeros(len(keys), jnp.int32))
    return operators.advance(WALK, keys, walks, rules, rules.iterations)[1].best


class WalkTest(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    def test_without_tries_it_only_drops_later_conflicts(self):
        graph, problem = reference.Graph(INSTANCE), mf.make_problem(INSTANCE)
        proposal = mf.random_individual(KEYS[0], problem)
        colours = proposal.tolist()
        expected = [
            0 if c and min(graph.rivals(colours, v, c), default=v) < v else c
            for v, c in enumerate(colours)
        ]
        walk = self.variant(lambda individual: mf.walk(KEYS[0], problem, individual, tries=0))
        assert walk(proposal).tolist() == expected != colours

    @parameterized.product(shape=[(14, 14, 14), (40, 5, 35), (3, 70, 66)], form=["array", "cpu"])
    @pytest.mark.slow
    def test_a_longer_walk_is_legal_and_never_worse(self, shape, form):
        instance = support.random_instance(np.random.default_rng(1), *shape, 0.9, True)
        operators, scores = support.operators(instance, form), []
        start = mf.random_individual(KEYS[1], operators.problem)[None]
        for tries in (*range(0, 200, 7), 1000, 20_000):
            grid = mf.to_grid(instance, walked(operators, KEYS[:1], start, Rules(tries))[0])
            assert find_faults(instance, grid) == []
            scores.append(np.count_nonzero(grid))
        assert scores == sorted(scores)
        finished = Instance(grid, instance.symbols, allowed=instance.allowed)
        assert reference.Graph(finished).size == 0

    @pytest.mark.slow
    def test_the_two_forms_get_equally_far(self):
        means = []
        for form in ("array", "cpu"):
            operators = support.operators(INSTANCE, form)
            empty = jnp.zeros((64, operators.problem.width), jnp.uint8)
            means.append(np.count_nonzero(walked(operators, KEYS, empty, Rules(3000))) / 64)
        np.testing.assert_allclose(*means, atol=0.7)

    @parameterized.parameters("array", "cpu")
    def test_uphill_moves_get_past_a_dead_end_and_the_best_is_kept(self, form):
        instance = generate_instance("qwh", 14, 0.55, 1)
        operators = support.operators(instance, form)
        empty = jnp.zeros((64, operators.problem.width), jnp.uint8)
        level = walked(operators, KEYS, empty, Rules(3000))
        again, uphill = (walked(operators, KEYS, level, Rules(3000, uphill=x)) for x in (0.0, 0.03))
        level_cells, again_cells, cells = (
            np.count_nonzero(x, axis=1) for x in (level, again, uphill)
        )
        assert (cells >= level_cells).all()
        assert cells.mean() > again_cells.mean() + 1
        assert not [x for each in uphill for x in find_faults(instance, mf.to_grid(instance, each))]

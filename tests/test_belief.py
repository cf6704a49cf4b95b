import functools

import chex
import jax
import jax.numpy as jnp
import numpy as np
from absl.testing import parameterized

from mpma_jax import Instance, generate_instance
from mpma_jax.problem.instance import numbered_symbols
from mpma_jax.problem.legality import find_faults
from mpma_jax.run.presets import Settings
from mpma_jax.search import belief, crossovers, propagation
from mpma_jax.search.scalar import map_individuals
from mpma_jax.search.walk import walk
from tests import reference, support

SEEDS = np.random.default_rng(0).integers(0, 2**32, 64, dtype=np.uint32)


def tree_instance(rng, size=11):
    """Each new candidate shares exactly one line with those before it, so no cycle forms."""
    allowed = np.zeros((6, 6, 6), bool)
    allowed[0, 0, 0] = True
    while allowed.sum() < size:
        r, c, s = rng.integers(0, 6, 3)
        shared = (
            int(allowed[r, c].any()) + int(allowed[r, :, s].any()) + int(allowed[:, c, s].any())
        )
        allowed[r, c, s] |= shared == 1
    return Instance(np.zeros((6, 6), int), numbered_symbols(6), allowed=allowed)


@jax.jit
def cross(tables, seeds, first, second):
    recipe = belief.Recipe(*Settings.recipes[1][:3])
    start = belief.neutral_messages(tables, recipe.reward)
    return belief.belief_crossover(
        tables, seeds, first, second, recipe=recipe, start=start, sweeps=90, batched=False
    )


class BeliefTest(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    @parameterized.parameters(True, False)
    def test_beliefs_are_exact_on_a_tree(self, batched):
        rng = np.random.default_rng(3)

        @self.variant
        def propagate(tables, weights):
            start = propagation.init(tables, weights, (jnp.ones_like(weights),) * 3)
            sweep = functools.partial(
                propagation.sweep, tables, weights, cavity=1.0, batched=batched
            )
            return jax.lax.fori_loop(0, 15, lambda _, beliefs: sweep(beliefs), start)

        for _ in range(3):
            reduction, tables = support.prepared(tree_instance(rng))
            count = reduction.num_candidates
            weights = np.zeros((len(tables.colour_of), 2), np.float32)
            weights[:count] = np.exp(rng.normal(0.5, 1, (count, 2)))
            odds = propagation.odds(weights, propagate(tables, weights))
            for lane in range(2):
                exact = reference.marginals(reduction.candidates()[1], weights[:count, lane])
                np.testing.assert_allclose((odds / (1 + odds))[:count, lane], exact, rtol=1e-4)

    @parameterized.parameters(0.0, 0.7, 0.9)
    def test_no_nan_or_overflow_at_order_100(self, ratio):
        reduction, tables = support.prepared(generate_instance("qc", 100, ratio, 0))
        recipe = max(Settings.recipes)
        # The heaviest weight that a child can have, beside the lightest.
        extreme = Settings.spread * (recipe.noise / 2 + 2 * recipe.bias)
        signs = np.random.default_rng(0).choice([-1, 1], (len(tables.colour_of), 1))
        weights = jnp.exp(recipe.reward + extreme * signs) * (tables.colour_of > 0)[:, None]

        @jax.jit
        def hardened(tables, weights):
            messages = tuple(belief.neutral_messages(tables, recipe.reward)[:, :, None])
            start = propagation.init(tables, weights, messages)
            return belief.harden(tables, weights, start, recipe.sweeps, batched=True)

        beliefs = hardened(tables, weights)
        odds = propagation.odds(weights, beliefs)[: reduction.num_candidates]
        chex.assert_tree_all_finite((beliefs, odds))
        assert (odds > 0).all()

    def test_children_follow_their_parents_and_ignore_their_neighbours(self):
        reduction, tables = support.prepared(support.hard_instance())
        nobody = jnp.zeros((64, tables.width), jnp.uint8)
        parents = cross(tables, SEEDS, nobody, nobody)
        children = cross(tables, ~SEEDS, parents, parents)
        near, far = ((children != other).sum(1).mean() for other in (parents, parents[::-1]))
        assert near < 0.8 * far
        assert (parents > 0).sum(1).mean() > 0.8 * reduction.num_open
        half = slice(16, 48)
        alone = cross(tables, ~SEEDS[half], parents[half], parents[half])
        np.testing.assert_array_equal(alone, children[half])


class WalkTest(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    def test_without_tries_it_only_drops_later_clashes(self):
        instance = generate_instance("qc", 14, 0.62, 1)
        graph, (_, tables) = reference.Graph(instance), support.prepared(instance)
        proposal = crossovers.random_colours(tables, jax.random.key(0))
        expected = [0] * tables.width
        for v, colour in enumerate(proposal.tolist()[: graph.size]):
            expected[v] = 0 if graph.rivals(expected, v, colour) else colour
        assert self.variant(walk)(tables, proposal, SEEDS[0], jnp.int32(0)).tolist() == expected

    @parameterized.parameters((14, 14, 14), (40, 5, 35), (3, 70, 66))
    def test_a_longer_walk_is_legal_and_never_worse(self, rows, columns, symbols):
        instance = support.random_instance(
            np.random.default_rng(1), rows, columns, symbols, 0.9, True
        )
        reduction, tables = support.prepared(instance)
        empty, scores = jnp.zeros(tables.width, jnp.uint8), []
        for tries in (*range(0, 200, 7), 1000, 20_000):
            grid = reduction.to_grid(jax.jit(walk)(tables, empty, SEEDS[0], jnp.int32(tries)))
            assert find_faults(instance, grid) == []
            scores.append(np.count_nonzero(grid))
        assert scores == sorted(scores)
        finished = Instance(grid, instance.symbols, allowed=instance.allowed)
        assert reference.Graph(finished).size == 0

    def test_cpu_and_accelerator_walk_alike(self):
        _, tables = support.prepared(generate_instance("qc", 14, 0.62, 1))
        block = jnp.zeros((3, tables.width), jnp.uint8), SEEDS[:3], jnp.array([300, 0, 100])
        one = lambda tables, each: walk(tables, *each)  # noqa: E731
        mapped = jax.jit(functools.partial(map_individuals, one), static_argnums=2)
        np.testing.assert_array_equal(mapped(tables, block, True), mapped(tables, block, False))

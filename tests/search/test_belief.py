import functools

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from absl.testing import parameterized

from mpma_jax import Instance, generate_instance
from mpma_jax import functional as mf
from mpma_jax.cpu import belief as cpu_forms
from mpma_jax.cpu.scalar import NATIVE_OPTIONS
from mpma_jax.engine.settings.resolved import Settings
from mpma_jax.problem.instance import numbered_symbols
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.search import belief, fitness, propagation
from mpma_jax.search.config import Recipe
from mpma_jax.search.steering import PATIENT, QUICK, Steering, cap_of
from tests import reference, support

KEYS = jax.random.split(jax.random.key(0), 128)
FORMS = {"array": belief.Propagation(), "whole": cpu_forms.WHOLE, "serial": cpu_forms.SERIAL}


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


@functools.partial(jax.jit, static_argnums=3, compiler_options=NATIVE_OPTIONS)
def cross(operators, keys, parents, steering=QUICK):
    recipe = Recipe(*Settings.recipes[1][:3], Settings.spread)
    neutral = operators.neutral_messages(recipe.reward)
    return operators.belief_children(keys, parents, parents, recipe, neutral, 90, steering)


def propagate(using, problem, weights, cavity, sweeps, cap=None):
    start = using.init(problem, weights, (jnp.ones_like(weights),) * problem.families)
    return jax.lax.fori_loop(
        0, sweeps, lambda _, x: using.sweep(problem, weights, x, cavity, cap), start
    )


class BeliefTest(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    @parameterized.parameters(*FORMS)
    def test_beliefs_are_exact_on_a_tree(self, form):
        rng, run = np.random.default_rng(3), self.variant(functools.partial(propagate, FORMS[form]))
        for _ in range(3):
            instance = tree_instance(rng)
            problem, lines = mf.make_problem(instance), reduce_instance(instance).candidates()[1]
            count, weights = lines.shape[1], np.zeros(len(problem.colour_of), np.float32)
            weights[:count] = np.exp(rng.normal(0.5, 1, count))
            odds = propagation.odds(weights, run(problem, jnp.asarray(weights), 1.0, 15))
            exact = reference.marginals(lines, weights[:count])
            np.testing.assert_allclose((odds / (1 + odds))[:count], exact, rtol=1e-4)

    @parameterized.product(form=list(FORMS), cavity=(0.8, 1.1), capped=(False, True))
    def test_sweeps_follow_the_reference_where_there_are_cycles(self, form, cavity, capped):
        instance = generate_instance("qc", 14, 0.62, 1)
        problem, lines = mf.make_problem(instance), reduce_instance(instance).candidates()[1]
        count = lines.shape[1]
        weights = jnp.exp(2 + jax.random.normal(KEYS[0], problem.colour_of.shape))
        weights *= problem.colour_of > 0
        expected = np.ones(lines.shape)
        for _ in range(3):
            expected = reference.sweep(lines, weights[:count].tolist(), expected, cavity, capped)
        cap = cap_of(jnp, cavity) if capped else None
        beliefs = jax.jit(functools.partial(propagate, FORMS[form]))(
            problem, weights, cavity, 3, cap
        )
        np.testing.assert_allclose(np.array(beliefs.messages)[:, :count], expected, rtol=1e-3)

    def test_the_forms_of_the_sweep_agree_within_rounding(self):
        problem = mf.make_problem(support.hard_instance())
        weights = jnp.exp(8 + jax.random.normal(KEYS[0], problem.colour_of.shape))
        weights *= problem.colour_of > 0
        results = []
        for using in FORMS.values():
            beliefs = jax.jit(functools.partial(propagate, using))(problem, weights, 0.9, 10)
            hardness = using.hardness(problem, weights, beliefs)
            results.append(
                (beliefs, hardness, using.reinforce(problem, weights, beliefs, 0.1, hardness))
            )
        chex.assert_trees_all_close(*results, rtol=1e-3)

    @parameterized.parameters((0.0, QUICK), (0.3, PATIENT), (0.7, QUICK), (0.9, PATIENT))
    @pytest.mark.slow
    def test_no_nan_or_overflow_at_order_100(self, ratio, steering):
        problem = mf.make_problem(generate_instance("qc", 100, ratio, 0))
        recipe = max(Settings.recipes)
        # The heaviest weight that a child can have, beside the lightest.
        extreme = Settings.spread * (recipe.noise / 2 + 2 * recipe.bias)
        signs = np.random.default_rng(0).choice([-1, 1], len(problem.colour_of))
        weights = jnp.exp(recipe.reward + extreme * signs) * (problem.colour_of > 0)

        @jax.jit
        def hardened(problem, weights):
            messages = list(belief.neutral_messages(problem, recipe.reward))
            start = propagation.init(problem, weights, messages)
            return belief.harden(problem, weights, start, recipe.sweeps, steering)

        odds = hardened(problem, weights)[: problem.first_candidate[-1]]
        chex.assert_tree_all_finite(odds)
        assert (odds > 0).all()

    @parameterized.parameters("array", "cpu")
    @pytest.mark.slow
    def test_children_follow_their_parents_and_ignore_their_neighbours(self, form):
        operators = support.operators(support.hard_instance(), form)
        problem = operators.problem
        parents = cross(operators, KEYS[:64], jnp.zeros((64, problem.width), jnp.uint8))
        children = cross(operators, KEYS[64:], parents)
        near, far = ((children != other).sum(1).mean() for other in (parents, parents[::-1]))
        assert near < 0.8 * far
        assert (parents > 0).sum(1).mean() > 0.8 * problem.num_open
        np.testing.assert_array_equal(
            cross(operators, KEYS[80:112], parents[16:48]), children[16:48]
        )

    @parameterized.parameters(*FORMS)
    def test_fading_ends_at_the_beliefs_of_equal_weights(self, form):
        """On a tree the beliefs have one fixed point, so the noise must leave no trace."""
        problem, using = mf.make_problem(tree_instance(np.random.default_rng(1))), FORMS[form]
        is_real = problem.colour_of > 0
        noisy = jnp.exp(1 + jax.random.normal(KEYS[0], is_real.shape)) * is_real
        unsteered = Steering(1.0, 0.0, 0.0, 1.0, 0.0)

        @functools.partial(jax.jit, static_argnums=1)
        def hardened(weights, fades):
            start = using.init(problem, weights, (jnp.ones_like(weights),) * 3)
            steering = unsteered._replace(fades=fades)
            return belief.harden(problem, weights, start, 45, steering, using, reward=1.0)

        even = hardened(jnp.e * is_real, False)
        np.testing.assert_allclose(hardened(noisy, True), even, rtol=1e-3)
        assert not np.allclose(hardened(noisy, False), even, rtol=0.1)

    @pytest.mark.slow
    def test_patient_steering_holds_on_long_lines(self):
        instance = generate_instance("qc", 100, 0.62, 0)  # 15 choices a cell
        problem, recipe = mf.make_problem(instance), Recipe(15.0, 0.06, 0.0, 1.0)

        @functools.partial(jax.jit, static_argnums=(1, 2))
        def holes(problem, steering, form, key):
            using, no_parent = FORMS[form], jnp.zeros(problem.width, jnp.uint8)
            weights = belief.child_weights(key, problem, no_parent, no_parent, recipe)
            start = using.init(
                problem, weights, list(belief.neutral_messages(problem, 15.0, using))
            )
            child = belief.decide(
                problem, belief.harden(problem, weights, start, 300, steering, using)
            )
            return fitness.uncoloured(problem, fitness.drop_conflicts(problem, child))

        patient = max(holes(problem, PATIENT, form, KEYS[0]) for form in ("array", "whole"))
        # Quick steering is chaotic here, so one child of it may be lucky.
        assert patient < 40 < max(holes(problem, QUICK, "whole", key) for key in KEYS[:16])

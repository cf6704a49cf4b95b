import fractions
import re

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from absl.testing import parameterized

from mpma_jax import functional as mf
from mpma_jax import generate_instance
from mpma_jax.search import fitness, tabu
from mpma_jax.search.config import Rules
from mpma_jax.search.phases import PARTIAL, REPAIR, TABU
from tests import reference, support

METHODS = {method.name: method for method in (TABU, PARTIAL, REPAIR)}

INSTANCE = generate_instance("qc", 14, 0.62, 1)
WIDE = support.random_instance(np.random.default_rng(0), 40, 3, 37, 0.1, restricted=True)
GRAPH = reference.Graph(INSTANCE)
KEY = jax.random.key(5)


def terms_for(phi, alpha=0.6, iterations=10_000):
    return tabu.in_integers(Rules(iterations, float(fractions.Fraction(phi)), alpha))


def colours_of(state):
    return state.colours.tolist()


class Referee:
    """Follows a search, and checks each step against the paper's rules."""

    def __init__(self, problem, graph, state, phi, alpha, evicts=False):
        self.move_of, self.graph = np.array(problem.candidate_of), graph
        self.move_of[:, 0] = len(problem.colour_of) + np.arange(problem.width)
        self.phi, self.alpha, self.evicts = (
            fractions.Fraction(phi),
            fractions.Fraction(str(alpha)),
            evicts,
        )
        self.best = self.colours = colours_of(state)
        self.tabu, self.iteration = {}, 0
        self.aspirations, self.passes, self.tenure_draws = 0, 0, set()

    def score(self, colours):
        return self.graph.uncoloured(colours) + self.phi * self.graph.conflicts(colours)

    def check(self, state):
        graph, before, after = self.graph, self.colours, colours_of(state)
        margin = self.score(self.best) - self.score(before)
        admissible = {
            move: cost
            for move, cost in graph.moves(before, self.phi).items()
            if self.tabu.get(move, 0) <= self.iteration or cost < margin
        }
        changed = [v for v in range(len(after)) if before[v] != after[v]]
        self.passes += not admissible
        assert bool(changed) == bool(admissible)
        if changed:
            (vertex,) = [v for v in changed if after[v] or not self.evicts]
            move = vertex, after[vertex]
            assert admissible[move] == min(admissible.values())
            assert set(changed) == {vertex, *(graph.rivals(before, *move) if self.evicts else [])}
            self.aspirations += self.tabu.get(move, 0) > self.iteration
        self.iteration += 1
        tabu_until = np.asarray(state.tabu_until)
        for v in changed:
            self.tabu[v, before[v]] = until = tabu_until[self.move_of[v, before[v]]]
            self.tenure_draws.add(
                until - self.iteration - int(self.alpha * len(graph.movable(before)))
            )
        self.colours = after
        self.best = min(self.best, after, key=self.score)
        assert state.more_empty == graph.uncoloured(after) - graph.uncoloured(self.best)
        assert state.more_conflicts == graph.conflicts(after) - graph.conflicts(self.best)
        assert state.best.tolist() == self.best
        assert state.moves == self.iteration - self.passes


def follow(step, instance, phi, steps, alpha=0.6, evicts=False):
    problem = mf.make_problem(instance)
    start = mf.random_individual(KEY, problem) * (not evicts)
    state, terms = tabu.init(problem, start), terms_for(phi, alpha)
    referee = Referee(problem, reference.Graph(instance), state, phi, alpha, evicts)
    for _ in range(steps):
        if not referee.graph.movable(referee.colours):
            break
        state = step(KEY, problem, state, terms)
        referee.check(state)
    return referee


class StepTest(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    def test_fitness_equals_a_recount(self):
        problem = mf.make_problem(INSTANCE)
        for seed in range(3):
            colours = mf.random_individual(jax.random.key(seed), problem).at[:seed].set(0)
            expected = seed + 0.5 * GRAPH.conflicts(colours.tolist())
            assert self.variant(mf.fitness)(problem, colours, phi=0.5) == expected

    @chex.variants(with_jit=True, without_jit=True)
    @parameterized.named_parameters(
        ("plits", tabu.tabu_step, "1/2", False), ("partial", tabu.partial_step, 1, True)
    )
    def test_first_steps(self, step, phi, evicts):
        assert follow(self.variant(step), INSTANCE, phi, 2, evicts=evicts).iteration == 2

    @parameterized.parameters("1/2", "7/3", GRAPH.size)
    def test_plits_keeps_the_rules(self, phi):
        referee = follow(jax.jit(tabu.tabu_step), INSTANCE, phi, 400)
        assert referee.tenure_draws == set(range(10))

    def test_aspiration_overrides_tabu(self):
        instances = (generate_instance("qc", 14, 0.5, seed) for seed in range(20))
        assert any(follow(jax.jit(tabu.tabu_step), x, "1/2", 150).aspirations for x in instances)

    def test_step_passes_when_every_move_is_tabu(self):
        assert follow(jax.jit(tabu.tabu_step), INSTANCE, 50, 300, alpha=100).passes > 0

    @pytest.mark.slow
    def test_long_domains_and_many_conflicts(self):
        assert follow(jax.jit(tabu.tabu_step), WIDE, "1/2", 150).iteration == 150

    def test_partialcol_keeps_the_rules(self):
        referee = follow(jax.jit(tabu.partial_step), INSTANCE, 1, 400, evicts=True)
        assert referee.tenure_draws == set(range(10))

    def test_the_public_step_takes_a_traced_phi(self):
        def step(key, problem, search, terms):
            phi = terms.conflict_cost / terms.empty_cost
            return mf.tabu_step(key, problem, search, phi=phi, alpha=terms.alpha)

        assert follow(jax.jit(step), INSTANCE, "7/3", 100).iteration == 100

    @parameterized.parameters("1/2", "1/3", "37/100", "1/100", "999/1000", "750", "100000")
    def test_phi_becomes_its_own_fraction(self, phi):
        terms, phi = terms_for(phi), fractions.Fraction(phi)
        assert (terms.conflict_cost, terms.empty_cost) == (phi.numerator, phi.denominator)

    def test_repair_empties_a_most_conflicting_cell(self):
        problem, terms = mf.make_problem(INSTANCE), terms_for(1)
        state, step = (
            tabu.init(problem, mf.random_individual(KEY, problem)),
            jax.jit(tabu.repair_step),
        )
        for _ in range(GRAPH.size):
            before, state = colours_of(state), step(KEY, problem, state, terms)
            conflicts = [len(GRAPH.rivals(before, v, before[v])) for v in range(GRAPH.size)]
            emptied = np.flatnonzero(np.array(before) != colours_of(state))
            assert [conflicts[v] for v in emptied] == [max(conflicts)] * (max(conflicts) > 0)
        assert fitness.conflicts(problem, state.colours) == 0
        assert not tabu.is_running(problem, state, terms)


class CpuFormTest(chex.TestCase):
    keys = jax.random.split(KEY, 3)

    def searches(self, operators, kind):
        starts = jax.vmap(mf.random_individual, (0, None))(self.keys, operators.problem)
        start = jax.jit(type(operators).start, static_argnums=1)
        return start(
            operators, METHODS[kind], starts * (kind != "partial"), jnp.zeros(3, jnp.int32)
        )

    @parameterized.parameters(
        ("tabu", INSTANCE), ("tabu", WIDE), ("partial", INSTANCE), ("repair", INSTANCE)
    )
    @pytest.mark.slow
    def test_the_cpu_form_makes_the_same_moves_wherever_it_is_cut(self, kind, instance):
        rules, outcomes = Rules(330, 1.0 if kind == "partial" else 0.5), []
        for form, chunks in (("array", [350]), ("cpu", [1, 49, 300])):
            operators = support.operators(instance, form)
            advance = jax.jit(type(operators).advance, static_argnums=1)
            searches = self.searches(operators, kind)
            for steps in chunks:
                searches, outcome = advance(
                    operators, METHODS[kind], self.keys, searches, rules, steps
                )
            outcomes.append(outcome)
        chex.assert_trees_all_equal(*outcomes)
        assert not np.array_equal(*outcome.best[:2])

    def test_the_cpu_forms_loop_copies_no_array(self):
        cpu_forms = support.operators(INSTANCE, "cpu")
        advance = jax.jit(type(cpu_forms).advance, static_argnums=1)
        lowered = advance.lower(
            cpu_forms, TABU, self.keys, self.searches(cpu_forms, "tabu"), Rules(99), 9
        )
        text = lowered.compile().as_text()
        # The block's arrays have two dimensions. One individual's, in the loop, have one.
        assert re.search(r"s32\[\d{3,}\]\S* dynamic-update-slice\(", text)
        assert not re.findall(r"s32\[\d{3,}\]\S* copy\(", text)

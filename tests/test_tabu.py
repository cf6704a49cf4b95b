import fractions
import functools
import re

import chex
import jax
import jax.numpy as jnp
import numpy as np
from absl.testing import parameterized

from mpma_jax import generate_instance
from mpma_jax.search import crossovers, fitness, tabu
from mpma_jax.search.generation import STEPS
from tests import reference, support

INSTANCE = generate_instance("qc", 14, 0.62, 1)
GRAPH = reference.Graph(INSTANCE)
KEY = jax.random.key(5)


def params_for(phi, alpha=0.6, iterations=10_000):
    phi = fractions.Fraction(phi)
    return tabu.TabuParams(*map(jnp.asarray, (phi.denominator, phi.numerator, alpha, iterations)))


def colours_of(state):
    return state.colouring.colours.tolist()


class Referee:
    """Follows a search, and checks each step against the paper's rules."""

    def __init__(self, tables, graph, state, phi, alpha, evicts=False):
        self.option_of, self.graph = np.asarray(tables.option_of), graph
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
            self.tabu[v, before[v]] = until = tabu_until[self.option_of[v, before[v]]]
            self.tenure_draws.add(
                until - self.iteration - int(self.alpha * len(graph.movable(before)))
            )
        self.colours = after
        self.best = min(self.best, after, key=self.score)
        assert state.colouring.uncoloured == graph.uncoloured(after)
        assert state.colouring.conflicts == graph.conflicts(after)
        assert tabu.best_colours(state).tolist() == self.best
        assert state.moves == self.iteration - self.passes


def follow(step, instance, phi, steps, alpha=0.6, evicts=False):
    _, tables = support.prepared(instance)
    start = crossovers.random_colours(tables, KEY) * (not evicts)
    state, params = tabu.init(tables, start), params_for(phi, alpha)
    referee = Referee(tables, reference.Graph(instance), state, phi, alpha, evicts)
    for _ in range(steps):
        if not tabu.is_running(params, state):
            break
        state = step(tables, params, state, KEY)
        referee.check(state)
    return referee


class StepTest(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    def test_fitness_equals_a_recount(self):
        _, tables = support.prepared(INSTANCE)
        for seed in range(3):
            colours = crossovers.random_colours(tables, jax.random.key(seed)).at[:seed].set(0)
            expected = seed + 0.5 * GRAPH.conflicts(colours.tolist())
            assert self.variant(fitness.fitness)(tables, colours, 0.5) == expected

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

    def test_long_domains_and_many_conflicts(self):
        wide = support.random_instance(np.random.default_rng(0), 40, 3, 37, 0.1, restricted=True)
        assert follow(jax.jit(tabu.tabu_step), wide, "1/2", 150).iteration == 150

    def test_partialcol_keeps_the_rules(self):
        referee = follow(jax.jit(tabu.partial_step), INSTANCE, 1, 400, evicts=True)
        assert referee.tenure_draws == set(range(10))

    @chex.variants(with_jit=True, without_jit=True)
    def test_repair_empties_a_most_conflicting_cell(self):
        _, tables = support.prepared(INSTANCE)
        state, params = tabu.init(tables, crossovers.random_colours(tables, KEY)), params_for(1)
        is_jitted = self.variant.type == chex.ChexVariantType.WITH_JIT
        step = self.variant(tabu.repair_step)
        for _ in range(GRAPH.size if is_jitted else 2):
            before, state = colours_of(state), step(tables, params, state, KEY)
            clashes = [len(GRAPH.rivals(before, v, before[v])) for v in range(GRAPH.size)]
            emptied = np.flatnonzero(np.array(before) != colours_of(state))
            assert [clashes[v] for v in emptied] == [max(clashes)] * (max(clashes) > 0)
        assert not is_jitted or (
            state.colouring.conflicts == 0 and not tabu.is_running(params, state)
        )


class MappingTest(chex.TestCase):
    def block(self, legal=False):
        _, tables = support.prepared(INSTANCE)
        keys = jax.random.split(KEY, 3)
        starts = jax.vmap(crossovers.random_colours, (None, 0))(tables, keys) * (not legal)
        return tables, jax.vmap(tabu.init, (None, 0))(tables, starts), keys

    @parameterized.named_parameters(*STEPS.items())
    def test_cpu_and_accelerator_make_the_same_moves(self, step):
        tables, states, keys = self.block(legal=step is tabu.partial_step)
        params = params_for(1 if step is tabu.partial_step else "1/2", iterations=130)
        advance = functools.partial(tabu.advance, step, tables, params)
        batched = jax.jit(functools.partial(advance, steps=150, batched=True))(states, keys)
        serial = jax.jit(functools.partial(advance, batched=False))
        chunked = states
        for steps in (1, 49, 100):
            chunked = serial(chunked, keys, steps=steps)
        chex.assert_trees_all_equal(batched.colouring, chunked.colouring)
        chex.assert_trees_all_equal(batched.moves, chunked.moves)
        chex.assert_trees_all_equal(*map(jax.vmap(tabu.best_colours), (batched, chunked)))
        chex.assert_trees_all_equal_shapes_and_dtypes(states, batched, chunked)
        assert not np.array_equal(*batched.colouring.colours[:2])

    def test_cpu_loop_copies_no_array(self):
        tables, states, keys = self.block()
        advance = functools.partial(tabu.advance, tabu.tabu_step, batched=False)
        lowered = jax.jit(advance).lower(tables, params_for("1/2"), states, keys, steps=9)
        text = lowered.compile().as_text()
        # The block's arrays have two dimensions. One individual's, in the loop, have one.
        assert re.search(r"s32\[\d{3,}\]\S* dynamic-update-slice\(", text)
        assert not re.findall(r"s32\[\d{3,}\]\S* copy\(", text)

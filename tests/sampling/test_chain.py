"""The chain against a plain reference, and its draws against enumeration."""

import collections
import fractions
import functools
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mpma_jax import Instance, sample
from mpma_jax.cpu.packing import pack
from mpma_jax.engine.compiling import cache, devices
from mpma_jax.problem.instance import numbered_symbols
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run import sampler
from mpma_jax.sampling import chain, mixing, runner
from tests import reference, support

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
WEIGHTS = [fractions.Fraction(*each) for each in ((1, 1), (1, 7), (1, 20), (1, 25))]


def grid_of(rows, symbols, **rules):
    grid = np.array([[int(x) for x in row] for row in rows.split()])
    return Instance(grid, numbered_symbols(symbols), **rules)


TINY = {
    "rectangle": grid_of("10 00", 3),
    "regions": grid_of("100 000", 3, regions=["ab.", ".ab"]),
}
MODELS = {
    "square": grid_of("12345 20000 30000 40000 50000", 5),
    "rectangle": grid_of("123 000", 5),
    "boxes": grid_of("1000 0000 0000 0000", 4, boxes="2x2"),
    "diagonals": grid_of("0000 0000 0000 0000", 4, diagonals=True),
    "choices": grid_of(
        "0000 0000 0000 0000",
        4,
        allowed=~np.eye(4, dtype=bool)[:, None].repeat(4, 1) | (np.arange(4) > 1)[:, None],
    ),
}


def transition_rows(instance):
    """For a state, the chain's chance of each move, from every outcome of its random bits."""
    reduction = reduce_instance(instance)
    model, triples = jax.device_put(runner.build_model(reduction)), np.argwhere(reduction.fits)
    odds = mixing._odds(np.log([float(each) for each in WEIGHTS]))
    sizes = math.lcm(*{*model.sizes.tolist()} - {0})
    bits = np.array(
        [*itertools.product((0, 1), range(len(model.sizes[model.sizes > 0])), range(sizes))]
    )

    @jax.jit
    def all_moves(colours):
        packing = pack(model.problem, model.lines, colours)

        def one(empties, first, second):
            move = chain.propose(model, packing, empties > 0, first, second)
            return move, chain.acceptance(model, odds, packing, move)

        return packing.num_free, jax.vmap(one)(*jnp.asarray(bits.T, jnp.uint32))

    def row_of(state):
        grid, chances = instance.grid.copy(), collections.Counter()
        for row, column, symbol in state:
            grid[row, column] = symbol
        colours = np.zeros(model.problem.width, np.uint8)
        colours[: reduction.num_open] = reduction.to_colours(grid)
        free, (moves, accepted) = jax.device_get(all_moves(colours))
        for (empties, first, _), *move, chance in zip(bits, *moves, accepted, strict=True):
            choices, share = (reduction.num_open, 0.1) if empties else (int(free), 0.9)
            taken, evicted = (
                {tuple((triples[x] + (0, 0, 1)).tolist())} if x < len(triples) else set()
                for x in move
            )
            if first < choices and (taken or evicted):
                chances[state - evicted | taken] += share / choices / sizes * min(1, chance)
        return chances

    return row_of


@pytest.mark.parametrize("name", TINY)
def test_the_transition_matrix_is_the_references_and_in_detailed_balance(name):
    plain, row_of = reference.Chain(TINY[name], WEIGHTS), transition_rows(TINY[name])
    square = next(reference.completions(TINY[name]))
    waiting, matrix = [frozenset((r, c, square[r][c]) for r, c in plain.cells)], {}
    while waiting:
        if (state := waiting.pop()) not in matrix:
            matrix[state] = +row_of(state)
            expected = {other: float(x) for other, x in plain.transitions(state).items() if x}
            assert matrix[state] == pytest.approx(expected, rel=1e-5)
            waiting += matrix[state]
    for state, row in matrix.items():
        for other, chance in row.items():
            back = float(plain.weight(other)) * matrix[other][state]
            assert float(plain.weight(state)) * chance == pytest.approx(back, rel=1e-5)
    complete = [state for state in matrix if len(state) == len(plain.cells)]
    assert len(complete) == len(list(reference.completions(TINY[name]))) > 1


@pytest.fixture
def without_a_list(monkeypatch):
    monkeypatch.setattr(sampler, "_MOST_LISTED", 1)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_the_chains_draws_are_uniform(name, without_a_list):
    assert support.is_uniform(MODELS[name], functools.partial(sample, MODELS[name], devices=1))


@pytest.mark.slow
def test_a_biased_chain_fails_that_test(without_a_list, monkeypatch):
    def favouring_low_numbers(bits, count):
        return jnp.minimum(below(bits, count), below(bits >> 10, count))

    below, run_one, model = chain._below, chain._run_one, MODELS["square"]
    monkeypatch.setattr(chain, "_below", favouring_low_numbers)
    # No cache may hold the fair program, or keep this one.
    monkeypatch.setattr(chain, "_run_one", lambda *arguments: run_one(*arguments))
    monkeypatch.setattr(devices, "_COMPILATIONS", {})
    monkeypatch.setattr(cache, "_keeps_programs", lambda: False)
    assert not support.is_uniform(model, functools.partial(sample, model, devices=1))


def test_the_test_of_mixing_sees_memory_and_frozen_cells():
    fresh = np.random.default_rng(0).integers(0, 9, (9, 4, 400))
    sticky, frozen = fresh.copy(), fresh.copy()
    sticky[1::2, :, :100] = sticky[:-1:2, :, :100]
    frozen[:, :, 0] = [1, 1, 2, 1]
    assert abs(mixing.memory(fresh)) < 0.02 < 0.1 < mixing.memory(sticky)
    assert (mixing.has_frozen_cells(fresh), mixing.has_frozen_cells(frozen)) == (False, True)
    assert mixing.memory(np.ones((9, 4, 400))) == 1

import collections
import random

import numpy as np
import pytest

from mpma_jax import InputError, Instance, generate_instance
from mpma_jax.engine.generations.buckets import padded_sizes
from mpma_jax.problem.generators import random_latin_square
from mpma_jax.problem.legality import find_faults, require_legal
from mpma_jax.problem.reduction import fill_greedily, reduce_instance
from tests import reference, support


@pytest.mark.parametrize("seed", range(12))
def test_reduction_equals_the_reference(seed):
    rng = np.random.default_rng(seed)
    instance = support.random_instance(rng, *rng.integers(1, 9, 3), rng.random(), seed % 2)
    graph, reduction = reference.Graph(instance), reduce_instance(instance)
    colours, lines = reduction.candidates()
    assert list(zip(reduction.rows, reduction.columns, strict=True)) == graph.cells
    assert [colours[lines[0] == v].tolist() for v in range(graph.size)] == graph.domains
    for family, units in ((1, reduction.rows), (2, reduction.columns)):
        named = list(zip(units[lines[0]], colours, strict=True))
        assert (
            len(set(named))
            == len(set(lines[family]))
            == len(set(zip(named, lines[family], strict=True)))
        )
    greedy = Instance(fill_greedily(reduction), instance.symbols, allowed=instance.allowed)
    assert find_faults(instance, greedy.grid) == []
    assert reference.Graph(greedy).size == 0


def test_each_kind_of_fault_is_found():
    allowed = np.ones((3, 3, 3), bool)
    allowed[2, 2, 2] = False
    instance = Instance(
        np.array([[1, 2, 0], [0, 0, 0], [0, 0, 0]]), ("a", "b", "c"), allowed=allowed
    )
    faulty = np.array([[0, 3, 0], [2, 7, 2], [2, 0, 3]])
    assert find_faults(instance, faulty) == [
        "row 1, column 1: the given a was erased",
        "row 1, column 2: the given b became c",
        "row 2, column 2: 7 is not a symbol of the instance",
        "row 3, column 3: symbol c is not allowed here",
        "symbol b is repeated in row 2, at columns 1 and 3",
        "symbol b is repeated in column 1, at rows 2 and 3",
    ]
    assert find_faults(instance, faulty[:2]) == ["the solution is 2 x 3, but the instance is 3 x 3"]
    with pytest.raises(RuntimeError, match="illegal square"):
        require_legal(instance, faulty)


@pytest.mark.parametrize("kind", ["qc", "qwh"])
def test_generators_are_seeded_and_exact(kind):
    first, again, other = (generate_instance(kind, 11, 0.6, seed) for seed in (1, 1, 2))
    assert first.given == 73
    assert first.fingerprint == again.fingerprint != other.fingerprint


def test_qwh_has_a_completion():
    assert all(reference.optimum(generate_instance("qwh", 6, 0.5, s)) == 36 for s in range(10))
    assert generate_instance("qwh", 1, 1.0).grid.tolist() == [[1]]


def test_random_squares_are_uniform_over_both_kinds_of_order_4():
    def is_klein(square):  # Only there does every pair of rows swap its symbols in twos.
        maps = [dict(zip(square[0], row, strict=True)) for row in square]
        return all(each[each[symbol]] == symbol for each in maps for symbol in each)

    rng = random.Random(0)
    kinds = collections.Counter(is_klein(random_latin_square(4, rng)) for _ in range(600))
    assert kinds[True] / 600 == pytest.approx(144 / 576, abs=0.06)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("qc", 20, 1.0), "jams"),
        (("qc", 0, 0.5), "--order"),
        (("qc", 256, 0.5), "--order"),
        (("qc", 5, 70), "--ratio"),
        (("other", 5, 0.5), "--kind"),
    ],
)
def test_generator_refuses(arguments, message):
    with pytest.raises(InputError, match=message):
        generate_instance(*arguments)


def test_a_class_shares_its_shapes():
    assert (
        len(
            {
                padded_sizes(reduce_instance(generate_instance("qc", 50, 0.7, s)))[:3]
                for s in range(8)
            }
        )
        == 1
    )


def test_a_seed_keeps_its_square_while_its_progress_is_watched():
    seen = []
    watched = generate_instance("qwh", 12, 0.5, 3, watch=lambda x: (seen.append(i) or i for i in x))
    assert len(seen) == 12 * 12 + 50
    assert watched.fingerprint.startswith("8d26de262606")  # as at commit 310469a

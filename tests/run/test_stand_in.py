"""The square that a default run has while its search is compiling."""

import json
import threading

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from mpma_jax import generate_instance, solve
from mpma_jax.checking.report import audit_report
from mpma_jax.engine.stand_in import assignment as numpy_assignment
from mpma_jax.engine.stand_in import beliefs as numpy_beliefs
from mpma_jax.engine.stand_in import squares as stand_in
from mpma_jax.problem import size
from mpma_jax.problem.legality import find_faults
from mpma_jax.problem.reduction import fill_greedily, reduce_instance
from mpma_jax.run import backend
from mpma_jax.run.options import Options
from mpma_jax.run.policy import FIRST_STAND_IN, SEARCH, STAND_IN, Policy
from mpma_jax.run.search_status import SearchStatus
from mpma_jax.run.start import find_start
from mpma_jax.run.state import Listener, RunState
from tests import reference, support


def too_large_for_beliefs():
    return generate_instance("qc", 130, 0.3, 1)


def children(instance, numbers=range(1)):
    sent = support.messages_of(numpy_beliefs.send_children, reduce_instance(instance), 0, numbers)
    return [each.grid for each in sent]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("regions", [False, True])
def test_a_child_is_legal_and_no_cell_can_be_added(regions):
    instances = [x for x in support.small_instances(12, regions) if reduce_instance(x).num_open]
    assert len(instances) > 5
    for instance in instances:
        grid, walked = children(instance)
        assert find_faults(instance, grid) == find_faults(instance, walked) == []
        for row, column, symbol in np.argwhere(
            reduce_instance(instance).fits & (grid == 0)[..., None]
        ):
            fuller = grid.copy()
            fuller[row, column] = symbol + 1
            assert find_faults(instance, fuller)


def test_sweeps_follow_the_reference():
    lines = reduce_instance(generate_instance("qc", 14, 0.62, 1)).candidates()[1]
    beliefs = numpy_beliefs._Messages(lines)
    expected = list(beliefs.messages)
    for cavity in (0.8, 0.8, 1.1):
        beliefs.sweep(cavity)
        expected = reference.sweep(lines, beliefs.weights.tolist(), expected, cavity, capped=True)
    np.testing.assert_allclose(beliefs.messages, expected, rtol=1e-3)


def test_a_child_is_far_better_than_the_greedy_square():
    instance = support.hard_instance()
    greedy = np.count_nonzero(fill_greedily(reduce_instance(instance)))
    assert min(map(np.count_nonzero, children(instance, range(2)))) > greedy + 50


def test_rows_are_matched_as_fully_as_scipy_matches_them():
    rng = np.random.default_rng(0)
    for _ in range(200):
        is_edge = rng.random(rng.integers(1, 14, 2)) < rng.uniform(0.05, 0.5)
        costs = np.where(is_edge, rng.integers(9, size=is_edge.shape), numpy_assignment._BARRED)
        row_of = numpy_assignment.match_rows(costs)
        columns = np.flatnonzero(row_of >= 0)
        most = np.count_nonzero(maximum_bipartite_matching(csr_array(is_edge)) >= 0)
        assert is_edge[row_of[columns], columns].all()
        assert len(set(row_of[columns])) == len(columns) == most


def test_filling_by_symbols_is_legal():
    for instance in support.small_instances(12, regions=False):
        grid = numpy_assignment.fill_by_symbols(reduce_instance(instance), lambda: None)
        assert find_faults(instance, grid) == []


def test_a_square_too_large_for_beliefs_is_filled_far_better_than_greedily():
    instance = too_large_for_beliefs()
    reduction = reduce_instance(instance)
    assert not size.suits_numpy_beliefs(reduction)
    (first,) = support.messages_of(stand_in.send_squares, reduction, 0, range(1))
    assert first.source == "assignment"
    assert find_faults(instance, first.grid) == []
    assert np.sum(first.grid == 0) < np.sum(fill_greedily(reduction) == 0) / 4


def wanted(now, stage="compiling", had_jax=True, running=(), ended=(), **keywords):
    """What should run, of the search and the beliefs, if the search began at once."""
    options = Options(highs=False, **keywords)
    reduction = reduce_instance(support.hard_instance())
    run_state = RunState(reduction, find_start(reduction, options, print), None, Listener())
    run_state.had_jax = had_jax
    run_state.status = SearchStatus(stage=stage)
    if now:
        run_state.began(SEARCH, 0.0)
    run_state.running |= dict.fromkeys(running, now)
    run_state.ended |= dict.fromkeys(ended, now)
    return Policy(run_state, options, now).wanted()


def test_they_run_only_if_the_clock_may_end_the_default_search_before_its_first_child():
    assert wanted(0, had_jax=False, time_limit=1) == {FIRST_STAND_IN}
    assert wanted(0, time_limit=1) == wanted(0, had_jax=False) == wanted(1) == {SEARCH}
    assert wanted(0.1, time_limit=2) == {SEARCH, STAND_IN}
    assert wanted(2.5, time_limit=5, seed=3, pop=8) == {SEARCH, STAND_IN}
    assert wanted(2.5, stage="crossover") == wanted(2.5, generations=3) == {SEARCH}


def test_one_child_is_enough_until_the_time_limit_is_near():
    assert wanted(2.5) == wanted(55, running=[FIRST_STAND_IN]) == {SEARCH, FIRST_STAND_IN}
    assert wanted(2.5, ended=[FIRST_STAND_IN]) == {SEARCH}
    assert wanted(55, ended=[FIRST_STAND_IN]) == {SEARCH, STAND_IN}


@pytest.mark.parametrize(
    "keywords",
    [{"preset": "paper"}, {"crossover": "aux"}, {"reward": 3}, {"count_compiling": False}],
)
def test_they_flatter_no_other_search(keywords):
    assert wanted(0.5, had_jax=False, time_limit=1, **keywords) == {SEARCH}


@pytest.mark.parametrize("source", ["beliefs", "assignment"])
def test_a_run_that_is_cut_short_gives_their_square_and_keeps_it_from_its_checkpoint(
    monkeypatch, tmp_path, source
):
    def stop_at_their_square(now):
        if now.filled > greedy:
            raise InterruptedError

    instance = support.hard_instance() if source == "beliefs" else too_large_for_beliefs()
    is_over = threading.Event()
    greedy = solve(instance, generations=0, highs=False).filled
    # JAX never starts.
    monkeypatch.setattr(backend, "choose_devices", lambda *_: is_over.wait(100))
    files = {"report": tmp_path / "r", "checkpoint": tmp_path / "c"}
    with pytest.raises(InterruptedError):
        solve(instance, highs=False, progress=stop_at_their_square, **files)
    is_over.set()
    report = json.loads((tmp_path / "r").read_text())
    assert (report["found_by"], report["filled"] > greedy + 50) == (source, True)
    assert audit_report(report, instance, report["filled"])[0] == []
    assert f"--target={greedy}" in report["replay"]
    with np.load(tmp_path / "c") as saved:
        assert np.count_nonzero(saved["square"]) == greedy

"""What is known, and what follows from it, without a thread or a process."""

import numpy as np
import pytest

from mpma_jax import generate_instance, messages, read_instance
from mpma_jax.exact.certificate import Certificate
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run import policy as rules
from mpma_jax.run.options import Options
from mpma_jax.run.report import build_report
from mpma_jax.run.start import find_start
from mpma_jax.run.state import Listener, RunState
from tests import support

GRID = [[0, 0, 0], [0, 1, 0], [0, 0, 0]]  # The greedy start does not complete it.
FULL = np.array([[2, 3, 1], [3, 1, 2], [1, 2, 3]])


class Scene:
    def __init__(self, grid, **flags):
        reduction, self.warnings = reduce_instance(read_instance(grid)), []
        self.options, listener = Options(**flags), Listener(warn=self.warnings.append)
        start = find_start(reduction, self.options, listener.say)
        self.run_state = RunState(reduction, start, self.options.solutions, listener)

    def hear(self, task, *received, at=0.0):
        for message in received:
            self.run_state.take(task, message, at)

    def at(self, now):
        return rules.Policy(self.run_state, self.options, now)


def test_a_small_problem_meets_each_exact_solver_before_the_search():
    scene, proof = Scene(GRID), rules.BRANCH_AND_BOUND
    for task in (rules.SHORT_WALK, rules.SHORT_SAT, rules.LONG_WALK, rules.LP):
        assert (scene.at(1).wanted(), scene.at(1).stop_reason()) == ({task}, None)
        scene.hear(task, messages.Ended(), at=1)
    scene.run_state.began(proof, 1)
    assert (scene.at(2).wanted(), scene.at(7).wanted()) == ({proof}, {proof, rules.SEARCH})
    assert scene.at(60).stop_reason() == "time_limit"


def test_the_lp_joins_a_large_search_later_and_lingers_after_it():
    scene = Scene(generate_instance("qc", 50, 0.7, 1))
    assert (scene.at(0).wanted(), scene.at(3).wanted()) == (
        {rules.SEARCH},
        {rules.SEARCH, rules.LP},
    )
    scene = Scene(scene.run_state.instance, generations=0)
    assert [scene.at(now).stop_reason() for now in (0, 31)] == [None, "generations"]


def test_a_refutation_waits_for_a_certificate():
    scene = Scene(support.hard_instance(), preset="paper")
    scene.hear(rules.SHORT_SAT, messages.Bound(scene.run_state.filled, "sat"))
    assert (scene.at(0).stop_reason(), scene.at(0).wanted()) == (None, {rules.LP})
    assert scene.at(60).stop_reason() == "optimal"


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("task", "lie"),
    [
        (rules.BRANCH_AND_BOUND, messages.Bound(8, "branch_and_bound")),
        (rules.SHORT_SAT, messages.NoMore(0)),
        (rules.EXPLAINER, messages.UnsatCore(np.array(GRID) > 0, "sat")),
    ],
)
def test_a_bound_below_a_legal_square_is_dropped(task, lie, order):
    scene = Scene(GRID)
    for speaker, message in [(task, lie), (rules.LONG_WALK, messages.Square(FULL))][::order]:
        scene.hear(speaker, message)
    assert (scene.run_state.claim.bound, scene.run_state.filled, scene.run_state.unsat_core) == (
        9,
        9,
        None,
    )
    (warning,) = scene.warnings
    assert task.solver in warning
    assert "a bound of 7, but a legal square has 9" in warning


@pytest.mark.parametrize(
    "lie",
    [
        messages.Square(np.ones((3, 3), int)),
        messages.Square(FULL[::-1, ::-1].T[[1, 0, 2]]),
        messages.Completions(np.array([GRID])),
        Certificate(1, (np.zeros((3, 3), int),) * 3),
        messages.UnsatCore(np.ones((3, 3), bool), "sat"),
    ],
)
def test_a_finding_that_fails_its_check_changes_nothing(lie):
    scene, fresh = Scene(GRID), Scene(GRID).run_state
    scene.hear(rules.SHORT_WALK, lie)
    assert (scene.run_state.filled, scene.run_state.claim.bound) == (fresh.filled, 9)
    assert (len(scene.warnings), scene.at(0).wanted()) == (1, {rules.SHORT_SAT})


def test_a_count_that_another_completion_contradicts_is_dropped():
    scene = Scene(GRID, solutions=5)
    scene.hear(rules.SHORT_SAT, messages.Completions(FULL[None]), messages.NoMore(1))
    assert scene.run_state.has_all
    scene.hear(rules.RESEEDED_SEARCH, messages.Completions(np.stack([FULL, FULL[::-1]])))
    assert (scene.run_state.count, scene.run_state.has_all, len(scene.warnings)) == (2, False, 1)


@pytest.mark.parametrize(("shown_by", "source"), [("sat", "sat"), ("lp", "clash")])
def test_a_clash_is_credited_to_what_showed_it(shown_by, source):
    scene = Scene(GRID, explain=True)
    scene.hear(rules.EXPLAINER, messages.UnsatCore(np.array(GRID) > 0, shown_by))
    report = build_report(scene.run_state, scene.options, "time_limit", 0)
    assert (report["clash_by"], report["bound_source"]) == (shown_by, source)


def test_under_proof_a_trusted_bound_does_not_end_the_run():
    scene = Scene(support.hard_instance(), preset="paper", proof="a.vipr")
    scene.hear(rules.SHORT_SAT, messages.Bound(scene.run_state.filled, "sat"))
    scene.hear(rules.LP, messages.Ended())
    assert (scene.at(0).stop_reason(), scene.at(0).wanted()) == (None, {rules.BRANCH_AND_BOUND})
    scene.hear(rules.BRANCH_AND_BOUND, messages.Bound(scene.run_state.filled, "vipr"))
    assert (scene.at(0).stop_reason(), scene.run_state.claim.source) == ("optimal", "vipr")


def test_the_lp_comes_sooner_where_counting_shows_a_hole():
    with_holes, without = (Scene(generate_instance(x, 40, 0.68, 1)) for x in ("qc", "qwh"))
    for scene in (with_holes, without):
        scene.hear(rules.SHORT_SAT, messages.Ended())
    assert with_holes.at(0.5).wanted() == {rules.SEARCH, rules.LP}
    assert without.at(0.5).wanted() == {rules.SEARCH}

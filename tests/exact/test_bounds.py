import copy

import highspy
import numpy as np
import pytest

from mpma_jax import Instance, generate_instance, read_instance, solve
from mpma_jax.checking.report import audit_report
from mpma_jax.exact import highs
from mpma_jax.exact.certificate import proven_bound
from mpma_jax.exact.counting import counting_certificate, find_obstacle
from mpma_jax.messages import Bound, Square
from mpma_jax.problem.legality import find_faults
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.proof import tree
from tests import reference
from tests.support import messages_of, small_instances


def loose_lp_instance():
    """Two rings of seven candidates, each on a line with the next: the LP takes 7, not 6."""
    ring = [(0, 0, 0), (0, 1, 0), (0, 1, 1), (1, 1, 1), (1, 0, 1), (1, 0, 2), (0, 0, 2)]
    allowed = np.zeros((6, 6, 6), bool)
    for offset in (0, 3):
        allowed[tuple(np.transpose(ring) + offset)] = True
    return Instance(np.zeros((6, 6), int), tuple("abcdef"), allowed=allowed)


@pytest.mark.parametrize("regions", [False, True])
def test_optimum_is_within_every_bound(regions):
    improved = 0
    for instance in [loose_lp_instance(), *small_instances(120, regions)]:
        reduction, best = reduce_instance(instance), reference.optimum(instance)
        counted = proven_bound(instance, counting_certificate(reduction))
        assert best <= counted <= instance.given + reduction.num_open
        assert not find_obstacle(reduction) or best < instance.cells
        if reduction.num_open:
            (duals,) = messages_of(highs.relax, reduction)
            relaxed = proven_bound(instance, duals)
            assert best <= relaxed <= counted
            improved += relaxed < counted
            found = messages_of(tree.prove, reduction, relaxed)
            squares = [x.grid for x in found if isinstance(x, Square)]
            assert max(map(np.count_nonzero, squares)) == best
            assert min([relaxed, *(x.filled for x in found if isinstance(x, Bound))]) == best
            assert not any(find_faults(instance, square) for square in squares)
    assert improved


@pytest.mark.parametrize("regions", [False, True])
def test_small_problems_end_proven_and_truly_optimal(regions):
    for instance in small_instances(40, regions):
        result = solve(instance)
        assert result.optimal
        assert result.filled == reference.optimum(instance)
        assert result.report["backend"] == "none"
        assert audit_report(result.report, instance, result.filled)[0] == []


@pytest.mark.parametrize(("name", "bound"), [("QC-50-80-10", 2384), ("QC-70-70-21", 4895)])
def test_the_lp_is_precise_enough_to_round_down(name, bound):
    """The first has the value 2384.9993."""
    instance = read_instance(name)
    (duals,) = messages_of(highs.relax, reduce_instance(instance))
    assert proven_bound(instance, duals) == bound


def test_optimal_is_not_claimed_without_a_proof():
    outcomes = set()
    for instance in [loose_lp_instance(), *small_instances(80)]:
        result, best = solve(instance, generations=0, highs=False), reference.optimum(instance)
        assert result.filled <= best <= result.upper_bound
        outcomes.add((result.optimal, result.filled == best))
    assert outcomes == {(True, True), (False, True), (False, False)}


@pytest.mark.parametrize("job", [highs.relax, tree.prove])
@pytest.mark.parametrize(
    ("method", "outcome", "cause"),
    [
        ("passModel", highspy.HighsStatus.kError, "rejected the model"),
        ("setOptionValue", highspy.HighsStatus.kError, "rejected the option"),
        ("getModelStatus", highspy.HighsModelStatus.kModelEmpty, "Empty"),
        ("getModelStatus", highspy.HighsModelStatus.kSolveError, "Solve error"),
    ],
)
def test_every_status_of_highs_is_checked(job, method, outcome, cause, monkeypatch):
    reduction = reduce_instance(loose_lp_instance())
    arguments = () if job is highs.relax else (7,)
    monkeypatch.setattr(highspy.Highs, method, lambda *_: outcome)
    with pytest.raises(RuntimeError, match=cause):
        messages_of(job, reduction, *arguments)


def test_the_report_tells_the_two_kinds_of_proof_apart():
    instance = loose_lp_instance()
    report = solve(instance).report
    assert (report["filled"], report["certificate"]["bound"]) == (6, 7)
    assert report["proof"] == "branch_and_bound"
    faults, summary = audit_report(report, instance, 6)
    assert faults == []
    assert "NOT checked" in summary
    as_released = report["verdict"].replace("branch", "HiGHS's branch")
    assert audit_report(report | {"verdict": as_released}, instance, 6)[0] == []
    assert solve([[1, 0], [0, 2]]).report["proof"] == "certificate"


@pytest.mark.slow
def test_prove_closes_a_gap_and_keeps_the_better_square():
    instance = generate_instance("qc", 40, 0.76, 1)
    plain, proved = (solve(instance, generations=0, prove=prove) for prove in (False, True))
    assert plain.report["bound_source"] == "lp"
    assert not plain.optimal
    assert proved.optimal
    assert plain.filled < proved.filled <= plain.upper_bound
    assert proved.report["found_by"] == "highs"
    assert proved.report["strand"] == "branch_and_bound"


@pytest.mark.parametrize(
    ("rows", "symbols", "cause"),
    [
        (["1.", ".2"], 2, "no symbol fits row 1, column 2"),
        (["12..", "..3.", "...3", "...."], 4, "symbol 3 has no place left in row 1"),
        (["1...", "2...", ".3..", "..3."], 4, "symbol 3 has no place left in column 1"),
        (["...", "..."], 2, "2 symbols cannot fill a line of 3 cells"),
    ],
)
def test_the_verdict_names_a_simple_cause(rows, symbols, cause):
    result = solve(rows, symbols=symbols)
    assert result.verdict.startswith(
        f"optimal, {result.filled} of {result.instance.cells}, cannot be"
    )
    assert cause in result.verdict


def test_a_lone_hole_counts_only_outside_plain_squares():
    rectangle = read_instance([[1, 0, 2], [0, 3, 0]], symbols=3)
    assert solve(rectangle).upper_bound == reference.optimum(rectangle) == 5
    square = read_instance(["12..", "..3.", "...3", "...."])
    assert proven_bound(square, counting_certificate(reduce_instance(square))) == 14


@pytest.fixture(scope="module")
def audited():
    instance = generate_instance("qc", 40, 0.76, 1)
    return instance, solve(instance, generations=0).report


def lower_a_weight(report):
    weights = np.array(report["certificate"]["cell"])
    weights.flat[weights.argmax()] = 0
    report["certificate"]["cell"] = weights.tolist()


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (lower_a_weight, "less than the scale"),
        (lambda r: r["certificate"].update(scale=2 * r["certificate"]["scale"]), "less than"),
        (lambda r: r["certificate"].update(scale=0), "scale"),
        (lambda r: r["certificate"].update(bound=5), "claims 5"),
        (lambda r: r["certificate"]["cell"][0].__setitem__(0, -(10**9)), "non-negative"),
        (lambda r: r["certificate"]["cell"][0].__setitem__(0, 2**64), "non-negative"),
        (lambda r: r["certificate"]["cell"][0].__setitem__(0, 0.5), "integer"),
        (lambda r: r["certificate"]["row_symbol"].pop(), "shape"),
        (lambda r: r.pop("certificate"), "invalid certificate"),
        (lambda r: r.update(upper_bound=r["upper_bound"] - 1), "upper_bound"),
        (lambda r: r.update(optimal=True), "optimal"),
        (lambda r: r.update(filled=r["filled"] + 1), "filled"),
        (lambda r: r.update(fingerprint="0"), "another instance"),
    ],
)
def test_a_tampered_report_is_rejected(audited, tamper, message):
    instance, genuine = audited
    assert audit_report(genuine, instance, genuine["filled"])[0] == []
    report = copy.deepcopy(genuine)
    tamper(report)
    assert message in audit_report(report, instance, genuine["filled"])[0][0]


def test_a_certificate_fails_on_another_instance_even_with_its_fingerprint(audited):
    other = generate_instance("qc", 40, 0.76, 2)
    report = audited[1] | {"fingerprint": other.fingerprint}
    assert "invalid certificate" in audit_report(report, other, report["filled"])[0][0]

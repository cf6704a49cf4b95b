"""What `verify` holds a report to, and the lock on a checkpoint."""

import pytest

from mpma_jax import InputError, solve
from mpma_jax.checking.report import audit_report
from mpma_jax.run.checkpoint import locked

LIES = {
    "completable": False,
    "obstacle": "no symbol fits row 1, column 2",
    "verdict": "optimal, 1 of 4, cannot be completed",
    "optimal": True,
    "proof": "certificate",
    "stop_reason": "complete",
    "history": [],
    "given": 0,
}


@pytest.mark.parametrize("key", LIES)
def test_each_false_claim_is_a_fault(key):
    result = solve([[0, 0, 0], [0, 1, 0], [0, 0, 0]], generations=0, highs=False)
    faults, summary = audit_report(result.report, result.instance, result.filled)
    assert (faults, result.complete, "not checked" in summary) == ([], False, True)
    assert (
        key in audit_report(result.report | {key: LIES[key]}, result.instance, result.filled)[0][0]
    )


def test_a_checkpoint_in_use_is_refused_and_a_stale_lock_is_not(tmp_path):
    path = tmp_path / "run.ckpt"
    with locked(path), pytest.raises(InputError, match="in use"):
        solve([[0]], checkpoint=path)
    (tmp_path / "run.ckpt.lock").touch()
    assert solve([[0]], checkpoint=path).complete
    assert [each.name for each in tmp_path.iterdir()] == ["run.ckpt"]


def test_a_count_is_said_to_be_unchecked_and_a_false_one_is_rejected():
    result = solve([[1, 2, 3], [2, 0, 0], [0, 0, 0]], solutions=2)
    faults, summary = audit_report(result.report, result.instance, 9)
    assert faults == []
    assert "count of completions rests on an exact solver, and is NOT" in summary.splitlines()[0]
    twice = {"completions": 2, "verdict": "complete, 9 of 9; exactly 2 completions"}
    assert "only 1" in audit_report(result.report | twice, result.instance, 9)[0][0]

    result = solve([[1, 0, 0], [0, 0, 0], [0, 0, 0]], solutions=1)
    unique = {"all_completions": True, "verdict": "complete, 9 of 9; the completion is unique"}
    assert "finds another" in audit_report(result.report | unique, result.instance, 9)[0][0]

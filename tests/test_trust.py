"""What `verify` holds a report to, and the lock on a checkpoint."""

import pytest

from mpma_jax import InputError, solve
from mpma_jax.exact.audit import audit_report
from mpma_jax.run.lock import locked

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

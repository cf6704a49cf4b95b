"""Files that a release wrote must open in every later one. Never regenerate those in `stored`."""

import shutil

import pytest

from mpma_jax import read_instance, solve
from mpma_jax.exact.audit import audit_report
from mpma_jax.formats.reports import read_report
from mpma_jax.formats.solutions import read_solution
from tests import support

STORED = support.ROOT / "tests" / "stored"


def test_square_and_report_version_1():
    instance, report = (
        read_instance(STORED / "instance.txt"),
        read_report(STORED / "report-v1.json"),
    )
    solution = read_solution(STORED / "square-v1.json", instance)
    assert solution.faults == []
    assert audit_report(report, instance, int((solution.grid > 0).sum()))[0] == []


@pytest.mark.parametrize("preset", ["fast", "paper"])
def test_checkpoint_version_1(preset, tmp_path):
    path = shutil.copy(STORED / f"{preset}-v1.ckpt", tmp_path)
    options = {"preset": preset, "pop": 4, "devices": 1, "highs": False, "checkpoint": path}
    report = solve(STORED / "instance.txt", generations=0, **options).report
    assert (report["generations"], report["found_by"]) == (2, "search")

"""Files that a release wrote must open in every later one. Never regenerate those in `stored`."""

import json
import shutil

import numpy as np
import pytest

from mpma_jax import read_instance, solve
from mpma_jax.checking.report import audit_report
from mpma_jax.checking.vipr import check_proof
from mpma_jax.comparing.grid import run_grid
from mpma_jax.formats.reading import read_solution, read_solutions
from mpma_jax.formats.reports import read_report
from tests import support
from tests.exact.test_bounds import loose_lp_instance

STORED = support.ROOT / "tests" / "stored"


def test_square_and_report_version_1():
    instance, report = (
        read_instance(STORED / "instance.txt"),
        read_report(STORED / "report-v1.json"),
    )
    solution = read_solution(STORED / "square-v1.json", instance)
    assert solution.faults == []
    assert audit_report(report, instance, int((solution.grid > 0).sum()))[0] == []


@pytest.mark.parametrize("name", ["fast-v1", "paper-v1", "fast-v2"])
def test_a_checkpoint_goes_on_with_the_settings_that_it_recorded(name, tmp_path):
    path = shutil.copy(STORED / f"{name}.ckpt", tmp_path)
    with np.load(path) as archive:
        recorded = json.loads(archive["header"].tobytes())["parameters"]
    options = {"preset": recorded["preset"], "devices": 1, "highs": False, "checkpoint": path}
    report = solve(STORED / "instance.txt", generations=0, **options).report
    assert (report["generations"], report["found_by"]) == (2, "search")
    report = solve(STORED / "instance.txt", generations=3, **options).report
    assert recorded.items() <= json.loads(json.dumps(report["parameters"])).items()
    assert (report["generations"], bool(report["parameters"]["later_recipes"])) == (3, "v2" in name)


@pytest.mark.filterwarnings("ignore:.*cannot tell whether")  # as under another JAX
def test_checkpoint_version_3_has_statistics_and_a_users_operator(tmp_path, monkeypatch):
    monkeypatch.chdir(STORED)
    options = {"preset": "paper", "devices": 1, "highs": False, "generations": 3}
    path = shutil.copy("own-v3.ckpt", tmp_path)
    result = solve("instance.txt", crossover="operators.py:alternate", checkpoint=path, **options)
    assert [entry["generation"] for entry in result.statistics] == [1, 2, 3]
    assert result.report["parameters"]["phase1_moves"] == 1


@pytest.mark.filterwarnings("ignore:.*cannot tell whether")
@pytest.mark.slow
def test_checkpoint_version_4_has_a_memory_and_half_a_generation(tmp_path, monkeypatch):
    monkeypatch.chdir(STORED)
    options = {"preset": "paper", "pop": 4, "phase1_moves": 1, "highs": False, "generations": 3}
    options |= {"memory": "learning.py:counts", "learner": "learning.py:count"}
    options |= {"crossover": "learning.py:where_calm(limit=2.5)"}
    paths = shutil.copy("learning-v4.ckpt", tmp_path), tmp_path / "unbroken"
    with np.load(paths[0]) as saved:
        assert (len(saved["starts"]), saved["memory_1"]) == (2, 1)
    for path in paths:
        solve("instance.txt", checkpoint=path, **options)
    with np.load(paths[0]) as resumed, np.load(paths[1]) as unbroken:
        for name in ("population", "memory_0", "memory_1"):
            np.testing.assert_array_equal(resumed[name], unbroken[name])


def test_added_cells_version_1():
    solution = read_solution(STORED / "cells-v1.json", read_instance(STORED / "instance.txt"))
    assert (solution.faults, np.count_nonzero(solution.grid)) == ([], 186)


def test_runner_record_version_1(tmp_path):
    shutil.copytree(STORED / "runs-v1", tmp_path / "runs")
    variants = {"fast": {"pop": 4, "generations": 2, "highs": False}}
    instance = read_instance(STORED / "instance.txt")
    (record,) = run_grid([instance], variants, [0], str(tmp_path / "runs"))
    assert record.items() >= json.loads(next(STORED.glob("runs-v1/*")).read_text()).items()


def test_runner_record_version_1_with_a_solver_and_operators(tmp_path, monkeypatch):
    monkeypatch.chdir(STORED)
    (stored,) = shutil.copytree(STORED / "runs-v1-with-solver", tmp_path / "runs").iterdir()
    flags = {"highs": False, "generations": 2, "preset": "paper", "pop": 4, "phase1_moves": 1}
    variants = {"own": flags | {"crossover": "operators.py:alternate"}}
    (record,) = run_grid([read_instance("instance.txt")], variants, [0], str(stored.parent))
    assert record.items() >= json.loads(stored.read_text()).items()


def test_several_squares_version_1():
    solutions = read_solutions(STORED / "squares-v1.json", read_instance([[1, 0, 0]], order=3))
    assert [(each.faults, each.grid.all()) for each in solutions] == [([], True)] * 4


def test_proof_in_vipr_1_0():
    assert check_proof(STORED / "proof-v1.vipr", loose_lp_instance()) == 6

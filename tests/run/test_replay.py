"""A report names flags that replay its run, or none."""

import json
import shlex

import jax.numpy as jnp
import numpy as np
import pytest

from mpma_jax import solve
from mpma_jax.engine.settings import presets
from tests import support

GRID = [[1, 0, 0], [0, 0, 0], [0, 0, 0]]
START = [[1, 3, 0], [0, 0, 0], [0, 0, 0]]


@support.needs_posix
def test_a_path_is_quoted(tmp_path):
    (initial := tmp_path / "my plan.txt").write_text("1 3 0\n0 0 0\n0 0 0\n")
    assert f"--initial={initial}" in shlex.split(solve(GRID, initial=initial).report["replay"])


def test_a_start_that_no_flag_can_name_gives_no_replay(tmp_path):
    assert solve(GRID, initial=START).report["replay"] is None
    (path := tmp_path / "plan.txt").write_text("1 3 0\n0 0 0\n0 0 0\n")
    assert solve(GRID, initial=path, output=path).report["replay"] is None


def test_nor_does_a_checkpoint_with_the_settings_of_another_release(tmp_path, monkeypatch):
    adapt = presets.adapt
    with monkeypatch.context() as earlier:
        earlier.setattr(presets, "adapt", lambda reduction: adapt(reduction) | {"spread": 3.0})
        solve(GRID, checkpoint=tmp_path / "old")
    solve(GRID, checkpoint=tmp_path / "new")
    assert solve(GRID, checkpoint=tmp_path / "old").report["replay"] is None
    assert solve(GRID, checkpoint=tmp_path / "new").report["replay"]


def test_scalars_of_numpy_and_jax_reach_the_report_as_plain_ones(tmp_path):
    scalars = {"prove": np.True_, "phi": jnp.float32(0.25), "seed": jnp.int32(3)}
    with pytest.warns(RuntimeWarning, match="--phi has no effect"):
        solve(GRID, report=tmp_path / "r.json", **scalars)
    report = json.loads((tmp_path / "r.json").read_text())
    assert {name: report["parameters"][name] for name in scalars} == scalars
    assert "--phi=0.25" in report["replay"]

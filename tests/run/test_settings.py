"""Every setting is a keyword, and one without effect gets a warning."""

import json
import shlex
import warnings

import numpy as np
import pytest

from mpma_jax import InputError, generate_instance, solve, solve_all
from mpma_jax import functional as mf
from mpma_jax.engine.settings.options import SearchOptions
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run.options import Options
from tests import support

FAST = {"reward": 12.0, "noise": 0.5, "bias": 0.1, "sweeps": 20}
FAST |= {"walk_tries": 77, "uphill": 0.01, "shortest_epoch": 3}


def settings_of(**keywords):
    return resolve(SearchOptions(**keywords), reduce_instance(support.hard_instance()))


def unsearched(instance=None, **keywords):
    """The report of a run that stops before its first generation, and what it warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = solve(instance or support.hard_instance(), time_limit=0, highs=False, **keywords)
    return result.report, [str(each.message).split()[0] for each in caught]


def test_a_value_replaces_the_presets_in_every_recipe():
    settings = settings_of(**FAST)
    assert set(settings.recipes + settings.later_recipes) == {(12.0, 0.5, 0.1, 20)}
    assert {name: settings.value_of(name) for name in FAST} == FAST
    assert settings_of(noise=0.5).later_recipes[1].reward == settings_of().later_recipes[1].reward
    assert mf.make_config(support.hard_instance(), **FAST).sweeps == (20,) * 6


@pytest.mark.parametrize(
    ("keywords", "methods"),
    [
        ({}, "walk"),
        ({"walk_tries": 0}, "repair"),
        ({"phase1_moves": 1}, "walk tabu repair"),
        ({"local_search": "plits"}, "tabu tabu repair"),
        ({"local_search": "partialcol"}, "repair partial"),
        ({"local_search": "walk", "phase1_moves": 1}, "walk"),
        ({"preset": "paper", "local_search": "walk"}, "walk"),
        ({"preset": "paper", "walk_tries": 5}, "walk tabu tabu repair"),
        ({"preset": "paper_partial", "local_search": "plits"}, "tabu tabu repair"),
    ],
)
def test_a_named_local_search_replaces_the_presets(keywords, methods):
    assert [method.name for method in settings_of(**keywords).methods] == methods.split()


@pytest.mark.parametrize(
    ("keywords", "unused"),
    [
        (FAST, ""),
        ({"phi": 0.5, "alpha": 1, "beta": 9, "moves": 5}, "--phi --alpha --beta --moves"),
        ({"phase1_moves": 1, "phi": 1, "phi2": 1, "alpha": 1}, "--phi2"),
        ({"initializer": "random", "crossover": "aux", "beta": 9, "reward": 9}, "--reward"),
        ({"gamma": 5, "shortest_epoch": 3}, ""),  # The recipes still take turns.
        ({"gamma": 5, "shortest_epoch": 3, "crossover": "aux"}, "--shortest_epoch"),
        ({"crossover": "aux", "reward": 9}, ""),
        ({"walk_tries": 0, "uphill": 0.01}, "--uphill"),
        ({"crossover": "none", "matching": "nearest"}, "--matching"),
        ({"preset": "paper", "phi": 1, "sweeps": 9, "moves": 5}, "--sweeps"),
        ({"preset": "paper_partial", "phi": 1, "alpha": 1}, "--phi"),
        ({"preset": "paper", "local_search": "walk", "phase1_moves": 1}, "--phase1_moves"),
    ],
)
def test_a_setting_without_effect_is_named_and_the_replay_has_the_rest(keywords, unused):
    report, named = unsearched(**keywords)
    assert named == unused.split()
    flags = dict(x[2:].split("=") for x in shlex.split(report["replay"]) if "=" in x)
    again = {name: x if x.isalpha() or "_" in x else json.loads(x) for name, x in flags.items()}
    expected = settings_of(**{x: keywords[x] for x in keywords if x != "moves"}, pop=report["pop"])
    assert resolve(Options(**again), reduce_instance(support.hard_instance())) == expected


# A value of each setting, far from that of any search below.
CHANGES = {"matching": "nearest", "phase1_moves": 2, "phase2_moves": 0.5, "phi": 3, "phi2": 0.2}
CHANGES |= {"alpha": 0.01, "gamma": 1.1, "beta": 2, "reward": 3, "noise": 4, "bias": 3, "sweeps": 5}
CHANGES |= {"walk_tries": 300, "uphill": 1 / 32, "shortest_epoch": 1}
PAPER = {"preset": "paper", "phase1_moves": 1, "matching": "random"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "search",
    [
        {},
        {"gamma": 5},
        {"gamma": 5, "crossover": "aux"},
        {"initializer": "random", "crossover": "none", "walk_tries": 0},
        PAPER,
        PAPER | {"preset": "paper_partial", "initializer": "belief"},
        PAPER | {"local_search": "walk", "crossover": "belief"},
    ],
    ids=str,
)
def test_a_setting_is_said_to_have_no_effect_just_if_it_leaves_the_run_alone(search, tmp_path):
    def run(name, keywords):
        limits = {"pop": 8, "generations": 6, "devices": 1, "highs": False}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = solve("QC-50-70-1", checkpoint=tmp_path / name, **keywords, **limits)
        is_named = any(str(each.message).startswith(f"--{name} has no effect") for each in caught)
        with np.load(tmp_path / name) as saved:
            means = [each["mean"] for each in result.statistics]
            return is_named, (saved["population"].tobytes(), means, result.report["moves"])

    _, plain = run("plain", search)
    runs = {name: run(name, search | {name: value}) for name, value in CHANGES.items()}
    named = {name for name, (is_named, _) in runs.items() if is_named}
    assert named == {name for name, (_, path) in runs.items() if path == plain}


def test_a_walking_search_has_no_use_for_a_matching():
    loose = generate_instance("qc", 60, 0.66, 1)
    assert unsearched(loose, matching="nearest")[1] == ["--matching"]
    assert unsearched(loose, matching="nearest", crossover="aux")[1] == []


def test_moves_that_nothing_counts_leave_the_time_limit_in_force():
    assert Options(preset="paper", moves=5).seconds == float("inf")
    assert Options(preset="paper", moves=5, local_search="walk").seconds == 60
    assert Options(preset="paper_partial", moves=5, phase1_moves=0).seconds == 60


@pytest.mark.parametrize(
    ("keywords", "initializer"),
    [
        ({"crossover": "aux"}, "belief"),
        ({"crossover": "aux", "initializer": "random"}, "random"),
        ({"preset": "paper", "crossover": "belief"}, "random"),
    ],
)
def test_naming_a_crossover_leaves_the_start_alone(keywords, initializer):
    assert settings_of(**keywords).initializer == initializer


def test_make_config_warns_too():
    with pytest.warns(RuntimeWarning, match="--alpha has no effect"):
        mf.make_config(support.hard_instance(), alpha=1)


def test_a_run_that_needs_no_search_says_so_and_a_batch_says_it_once():
    grids = [generate_instance("qwh", 9, 0.4, seed) for seed in range(3)]
    with pytest.warns(RuntimeWarning, match="--crossover had no effect.*--nohighs") as caught:
        assert all(result.complete for result in solve_all(grids, crossover="ux", devices=1))
    assert len(caught) == 1


def test_a_checkpoint_keeps_its_settings(tmp_path):
    unsearched(checkpoint=tmp_path / "c", reward=12)
    assert unsearched(checkpoint=tmp_path / "c")[0]["parameters"]["recipes"][2].reward == 12
    with pytest.raises(InputError, match=r"made with reward=12\.0, and this run has reward=13"):
        unsearched(checkpoint=tmp_path / "c", reward=13)
    with pytest.raises(InputError, match="made with the preset's own noise"):
        unsearched(checkpoint=tmp_path / "c", noise=1)

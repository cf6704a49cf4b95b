"""Whole searches, in this process."""

import dataclasses
import json
import subprocess
import sys

import jax
import numpy as np
import pytest

import mpma_jax
from mpma_jax import InputError, generate_instance, solve
from mpma_jax.engine.compiling import devices
from mpma_jax.engine.generations.problems import build_config
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.problem.legality import find_faults
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run import checkpoint, outputs
from mpma_jax.run.options import Options
from mpma_jax.search import recipes, schedule
from tests import reference, support

QUICK = {
    "fast": {"pop": 10},
    "paper": {"pop": 10, "phase1_moves": 3},
    "paper_partial": {"pop": 10, "phase1_moves": 3},
}


def search(preset="fast", **options):
    defaults = {"preset": preset, "devices": 1, "highs": False, **QUICK[preset]}
    return solve(support.hard_instance(), **(defaults | options))


def stored(path):
    with np.load(path) as archive:
        header = json.loads(archive["header"].tobytes())
        arrays = {name: archive[name].tolist() for name in ("population", "tested", "best")}
    return arrays | {"generation": header["generation"], "moves": header["moves"]}


@pytest.mark.parametrize("preset", QUICK)
@pytest.mark.slow
def test_the_search_alone_reaches_the_optimum_of_small_orders(preset):
    searched = 0
    for order in range(1, 6):
        for seed in range(8):
            rng = np.random.default_rng(seed)
            instance = support.random_instance(rng, order, order, order, seed / 8)
            best = reference.optimum(instance)
            result = solve(instance, preset=preset, pop=4, devices=1, highs=False, generations=5)
            assert result.filled == best
            searched += result.report["found_by"] == "search"
    assert searched >= 3


@pytest.mark.parametrize("preset", QUICK)
def test_degenerate_grids(preset):
    for grid, filled in (([[1, 2], [2, 1]], 4), ([[1, 0], [0, 2]], 2), (np.zeros((5, 5), int), 25)):
        result = solve(grid, preset=preset, pop=4, devices=1, highs=False)
        assert (result.filled, result.optimal) == (filled, True)


@pytest.mark.slow
@pytest.mark.parametrize("preset", QUICK)
def test_the_square_does_not_depend_on_the_devices(preset, tmp_path):
    counts = (1, 2, 4)
    results = [
        search(preset, generations=3, devices=n, checkpoint=tmp_path / str(n)) for n in counts
    ]
    for count, result in zip(counts, results, strict=True):
        assert result.report["devices"] == count
        np.testing.assert_array_equal(result.grid, results[0].grid)
        assert stored(tmp_path / str(count)) == stored(tmp_path / "1")


def test_the_square_depends_on_the_seed():
    first, second = (search("fast", generations=3, seed=seed).grid for seed in (0, 1))
    assert not np.array_equal(first, second)


@pytest.mark.parametrize("preset", QUICK)
@pytest.mark.slow
def test_later_generations_and_similar_instances_compile_nothing(preset):
    search(preset, generations=2)
    events = []

    def listen(event, seconds, **_):
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        other = generate_instance("qc", 36, 0.68, 4)
        solve(
            other,
            preset=preset,
            devices=1,
            highs=False,
            generations=4,
            seed=9,
            alpha=0.3,
            **QUICK[preset],
        )
        assert not [event for event in events if "compile" in event]
        jax.jit(lambda x: x + 1)(1)
        assert [event for event in events if "compile" in event]
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.parametrize("crossover", ["ux", "gpx", "magx", "none"])
@pytest.mark.slow
def test_ablations_run_and_differ(crossover, tmp_path):
    result = search(
        "paper", crossover=crossover, matching="random", generations=2, checkpoint=tmp_path / "a"
    )
    search("paper", matching="random", generations=2, checkpoint=tmp_path / "b")
    assert result.report["parameters"]["crossover"] == crossover
    assert stored(tmp_path / "a") != stored(tmp_path / "b")


def test_epochs_follow_the_luby_sequence_and_shrink_the_spacing():
    config = build_config(resolve(Options(), reduce_instance(support.hard_instance())))
    unit = config.shortest_epoch
    firsts = [g for g in range(33 * unit) if schedule.restarts(config, g)]
    assert (np.diff(firsts) // unit).tolist() == [1, 1, 2, 1, 1, 2, 4, 1, 1, 2, 1, 1, 2, 4, 8]
    sweeps = [config.sweeps[recipes.recipe_number(config, g)] for g in firsts[:10]]
    assert sweeps == [115] * 7 + [230] * 3
    numbers = [int(recipes.recipe_number(config, g)) for g in firsts[:10]]
    assert numbers == [0, 1, 2, 0, 1, 2, 0, 3, 4, 5]
    assert [n for n, g in enumerate(firsts[:12]) if schedule.inherits(config, g)] == [7, 9, 11]
    spacings = [schedule.spacing(config, 1000, g) for g in range(unit + 1)]
    assert spacings[0] == spacings[-1] > spacings[1] > 10 * spacings[-2]
    generations = [0, 31, 32, 500, 123_456, 2**29]
    traced = jax.jit(jax.vmap(lambda g: schedule.epoch_of(config, g)))(np.int32(generations))
    assert np.transpose(traced).tolist() == [
        list(schedule.epoch_of(config, g)) for g in generations
    ]


@pytest.mark.slow
def test_the_largest_order():
    result = solve(np.zeros((255, 255), int), pop=1, devices=1, generations=1)
    assert (result.complete, result.report["found_by"]) == (True, "search")


def test_the_papers_defaults():
    report = solve([[1, 0], [0, 2]], preset="paper").report
    expected = {"pop": 12288, "phase1_moves": 100, "phase2_moves": 2, "phi": 0.5, "alpha": 0.6}
    expected |= {
        "gamma": 10,
        "beta": 20,
        "crossover": "aux",
        "matching": "nearest",
        "time_limit": 60,
    }
    assert expected.items() <= report["parameters"].items()


def test_limits_and_replay():
    first = search("paper", moves=20_000)
    assert first.stop_reason == "moves"
    assert 20_000 <= first.report["moves"] < 20_000 + 5 * 36**2
    flags = dict(flag[2:].split("=") for flag in first.report["replay"].split() if "=" in flag)
    again = search("paper", target=int(flags["target"]), generations=int(flags["generations"]))
    assert again.stop_reason == "target"
    np.testing.assert_array_equal(again.grid, first.grid)
    instant = search(time_limit=0)
    assert instant.stop_reason == "time_limit"
    assert find_faults(instant.instance, instant.codes) == []


@pytest.mark.slow
def test_a_complete_square_ends_the_first_generation_early():
    instance = generate_instance("qwh", 24, 0.3, 0)
    report = solve(instance, preset="paper", devices=1, highs=False, generations=1).report
    assert (report["stop_reason"], report["generations"], report["pop"]) == ("complete", 0, 12288)


@pytest.mark.slow
def test_the_lp_bound_stops_the_search_and_does_not_steer_it():
    instance, options = (
        generate_instance("qc", 36, 0.64, 2),
        {"pop": 10, "devices": 1, "generations": 3000},
    )
    bounded = solve(instance, **options)
    assert (bounded.stop_reason, bounded.report["bound_source"]) == ("optimal", "lp")
    assert bounded.report["generations"] < 3000
    alone = solve(instance, target=bounded.filled, highs=False, **options)
    np.testing.assert_array_equal(alone.grid, bounded.grid)


@pytest.mark.parametrize("preset", ["fast", "paper"])
@pytest.mark.slow
def test_a_resumed_run_equals_an_unbroken_one(preset, tmp_path):
    whole = search(preset, generations=20, checkpoint=tmp_path / "whole")
    # A target or a number of moves stops a run in the middle of a generation.
    stop = (
        {"moves": 30_000} if preset == "paper" else {"target": whole.report["history"][1]["filled"]}
    )
    search(preset, checkpoint=tmp_path / "parts", devices=4 if preset == "fast" else 2, **stop)
    search(preset, checkpoint=tmp_path / "parts", generations=7)
    resumed = search(preset, generations=20, checkpoint=tmp_path / "parts")
    np.testing.assert_array_equal(resumed.grid, whole.grid)
    assert stored(tmp_path / "parts") == stored(tmp_path / "whole")


def test_a_bad_checkpoint_is_refused_and_left_alone(tmp_path, monkeypatch):
    path = tmp_path / "run.ckpt"
    search(generations=1, checkpoint=path)
    good = path.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "VERSION", 99)
        search(generations=1, checkpoint=tmp_path / "later")
    flipped = bytearray(good)
    flipped[len(good) // 3] ^= 1
    for content, options, message in (
        (good, {"seed": 1}, "seed=0"),
        (good, {"pop": 11}, "pop=10"),
        (good[:-50], {}, "damaged"),
        (bytes(flipped), {}, "damaged"),
        (b"", {}, "damaged"),
        ((tmp_path / "later").read_bytes(), {}, "version 99"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            search(generations=2, checkpoint=path, **options)
        assert path.read_bytes() == content
    path.write_bytes(good)
    with pytest.raises(InputError, match="another instance"):
        solve([[1, 0], [0, 2]], checkpoint=path)


def test_a_failed_write_keeps_the_old_file_and_the_search(tmp_path, monkeypatch):
    path = tmp_path / "run.ckpt"
    search(generations=1, checkpoint=path)
    before = path.read_bytes()

    def disk_full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.warns(RuntimeWarning, match="No space left"):
        result = search(generations=5, checkpoint=path, checkpoint_seconds=0)
    assert result.report["generations"] == 5
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_initial_is_never_worsened_and_joins_the_search(tmp_path):
    good = search(generations=20)
    weak = search(
        "paper", generations=1, initial=good.grid, phase1_moves=0, checkpoint=tmp_path / "c"
    )
    assert weak.filled >= good.filled
    added = np.count_nonzero(stored(tmp_path / "c")["population"], axis=1)
    assert added.max() + good.instance.given >= good.filled
    with pytest.raises(InputError, match="does not extend"):
        search(initial=np.zeros((36, 36), int))


def test_progress_and_own_symbols(tmp_path):
    seen = []
    result = solve([["x", None, None], [None, "y", None], [None, None, "z"]], progress=seen.append)
    assert result.grid.tolist() == [["x", "z", "y"], ["z", "y", "x"], ["y", "x", "z"]]
    assert solve([[0, -1], [-1, 1]]).grid.tolist() == [[0, -1], [-1, 1]]
    result = search(generations=3, progress=seen.append)
    assert dataclasses.astuple(seen[-1])[:4] == (result.filled, result.upper_bound, 36**2, 3)


def test_a_failure_still_leaves_the_best_square(tmp_path, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(devices.Devices, "fetch", fail)
    with pytest.raises(mpma_jax.SearchFailed) as failure:
        search(generations=1, output=tmp_path / "out.txt")
    assert (tmp_path / "out.txt").read_text() == str(failure.value.result)


@pytest.mark.parametrize(
    "options",
    [
        *({"pop": value} for value in (0, 1.5, "3", True)),
        *({"time_limit": value} for value in (-1, float("nan"), float("inf"))),
        *(
            {name: -1}
            for name in ("seed", "generations", "moves", "target", "alpha", "phase1_moves")
        ),
        *({name: 0} for name in ("phi", "phi2", "gamma", "beta", "devices", "symbols")),
        *({name: "other"} for name in ("preset", "crossover", "matching", "labels", "coordinator")),
        {"target": 5},
        {"prove": True, "highs": False},
        {"plot": "picture.doc"},
        {"output": "."},
        {"report": "no/such/folder.json"},
        {"output": "same.json", "report": "same.json"},
    ],
    ids=str,
)
def test_a_bad_option_is_refused_by_name(options):
    with pytest.raises(InputError, match=f"--{next(iter(options))}"):
        solve([[1, 0], [0, 2]], **options)


def test_a_population_that_cannot_fit_names_one_that_can():
    with pytest.raises(InputError, match=r"--pop=\d+ fits") as refusal:
        search("paper", pop=2**24)
    fitting = int(str(refusal.value).split("--pop=")[-1].split()[0])
    assert 12288 < fitting < 2**24


def test_plot_without_matplotlib_is_refused_at_once(monkeypatch, tmp_path):
    monkeypatch.setattr(outputs.importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="matplotlib"):
        solve([[1]], plot=tmp_path / "a.png")


def test_importing_and_refusing_input_never_touch_jax_or_flags():
    program = """
import sys, mpma_jax, mpma_jax.main, mpma_jax.verify, mpma_jax.generate
from absl import flags
try:
    mpma_jax.solve([[1, 1], [0, 0]])
except mpma_jax.InputError:
    print("jax" in sys.modules, flags.FLAGS.is_parsed(), "instance" in flags.FLAGS)
"""
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, cwd=support.ROOT
    )
    assert done.stdout.split() == ["False"] * 3

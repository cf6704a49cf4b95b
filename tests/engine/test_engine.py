"""The two implementations, their fall-back, and the sizes for an accelerator."""

import hashlib
import os
import subprocess
import sys

import chex
import jax
import numpy as np
import pytest

from mpma_jax import InputError, Instance, generate_instance, solve
from mpma_jax import functional as mf
from mpma_jax.cpu import scalar
from mpma_jax.engine.compiling import compilation, devices
from mpma_jax.engine.generations import children
from mpma_jax.engine.generations.layout import Backend, Layout
from mpma_jax.engine.settings import presets
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.engine.settings.resolved import RECIPES
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run.options import Options
from mpma_jax.search import phases
from mpma_jax.search.config import Parameters, Rules
from mpma_jax.search.operators import ARRAY_FORMS
from mpma_jax.search.phases import LocalSearch, Phase
from tests import support

QUICK = {"pop": 10, "phase1_moves": 3}
ALONE = {"devices": 1, "highs": False, "generations": 3}
# The squares of commit 310469a.
RELEASED = {"paper": "ec695953c52a0aa3", "paper_partial": "fcd5202830396367"}


def digest(grid):
    return hashlib.sha256(grid.astype(np.uint8).tobytes()).hexdigest()[:16]


@pytest.mark.parametrize("preset", ["paper", pytest.param("paper_partial", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_both_forms_and_the_pure_step_agree_with_the_release(preset, tmp_path):
    instance = support.hard_instance()
    problem, config = mf.make_problem(instance), mf.make_config(instance, preset=preset, **QUICK)
    state, info = jax.jit(support.evolve)(jax.random.key(0), problem, config)
    assert digest(mf.to_grid(instance, state.best)) == RELEASED[preset]
    for form in ("array", "cpu"):
        path = tmp_path / form
        result = solve(
            instance, preset=preset, implementation=form, checkpoint=path, **QUICK, **ALONE
        )
        assert (result.report["implementation"], result.filled) == (form, info.filled[-1])
        assert digest(result.codes) == RELEASED[preset]
        with np.load(path) as saved:
            chex.assert_trees_all_equal(
                (saved["population"], saved["tested"]),
                (state.population[:, : problem.num_open], state.tested),
            )


def test_a_cpu_form_that_cannot_be_imported_gives_way(monkeypatch):
    monkeypatch.delattr("mpma_jax.cpu.operators")
    monkeypatch.setitem(sys.modules, "mpma_jax.cpu.operators", None)
    with pytest.warns(RuntimeWarning, match="array form"):
        result = solve(support.hard_instance(), preset="paper", **QUICK, **ALONE)
    assert (result.report["implementation"], digest(result.codes)) == ("array", RELEASED["paper"])


@pytest.mark.slow
def test_a_cpu_form_that_cannot_be_compiled_gives_way(monkeypatch):
    monkeypatch.setattr(scalar, "NATIVE_OPTIONS", {"an_option_that_is_gone": True})
    with pytest.warns(RuntimeWarning, match="an_option_that_is_gone"):
        result = solve(support.hard_instance(), preset="paper", **QUICK, **ALONE)
    assert (result.report["implementation"], digest(result.codes)) == ("array", RELEASED["paper"])


def test_a_run_cut_short_in_its_first_block_keeps_what_it_has(monkeypatch, tmp_path):
    instance, interim = support.hard_instance(), children.ChildMaker._send_interim
    greedy = solve(instance, generations=0, highs=False).filled

    def then_fail(*arguments):
        interim(*arguments)
        raise MemoryError

    monkeypatch.setattr(children.ChildMaker, "_send_interim", then_fail)
    with pytest.raises(RuntimeError) as failure:
        solve(instance, preset="paper", pop=10, implementation="array", **ALONE)
    report = failure.value.result.report
    assert (report["found_by"], report["moves"]) == ("interim", 0)
    assert report["filled"] > greedy + 20


def test_an_accelerator_gets_equal_blocks_that_suit_its_memory():
    reduction = reduce_instance(generate_instance("qc", 50, 0.7, 1))
    settings = resolve(Options(pop=12288), reduction)

    def layout(gibibytes):
        return Layout.of(settings, reduction, Backend(1, int(gibibytes * 2**30), cpu_forms=False))

    assert [layout(size).block for size in (30, 4, 2)] == [12288, 6144, 4096]
    layout(30).require_memory(2 << 30)
    assert not Layout.of(settings, reduction, Backend(64)).fits(2 << 30)
    with pytest.raises(InputError, match="on the accelerator"):
        layout(0.1).require_memory(64 << 30)


def python(program, **environment):
    command, streams = [sys.executable, "-c", program], {"capture_output": True, "text": True}
    done = subprocess.run(
        command, cwd=support.ROOT, env=os.environ | environment, timeout=200, **streams
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_users_jax_settings_change_nothing():
    program = f"""
import mpma_jax
print(mpma_jax.solve(mpma_jax.generate_instance("qc", 36, 0.68, 3), pop=10, **{ALONE}), end="")
"""
    settings = {"NUMPY_RANK_PROMOTION": "raise", "NUMPY_DTYPE_PROMOTION": "strict"}
    settings |= {"ENABLE_X64": "1", "DEFAULT_PRNG_IMPL": "rbg", "THREEFRY_PARTITIONABLE": "0"}
    settings |= {"LEGACY_PRNG_KEY": "error", "TRANSFER_GUARD": "disallow", "DISABLE_JIT": "1"}
    printed = python(program, **{f"JAX_{name}": value for name, value in settings.items()})
    assert printed == str(solve(support.hard_instance(), pop=10, **ALONE))


@pytest.mark.parametrize("early", ["import mpma_jax", ""])
@support.needs_posix
def test_a_fork_after_jax_has_started_fails_at_once_with_the_cause(early):
    program = f"""
import multiprocessing, jax
{early}
def job():
    import mpma_jax
    mpma_jax.solve(mpma_jax.generate_instance("qc", 36, 0.68, 3), time_limit=1000)
jax.numpy.zeros(1).block_until_ready()
with multiprocessing.get_context("fork").Pool(1) as pool:
    try:
        pool.apply(job)
    except RuntimeError as error:
        print(error, error.result.stop_reason)
"""
    printed = python(program)
    assert "forked" in printed
    assert printed.endswith("failed\n")


@pytest.mark.parametrize("shape", [(50, 0.7), (50, 0.5), (50, 0.3), (100, 0.78)])
def test_default_flags_waste_no_lane_on_any_number_of_devices(shape):
    reduction = reduce_instance(generate_instance("qc", *shape, 1))
    for backend in [*map(Backend, range(1, 130)), Backend(3, 30 << 30, cpu_forms=False)]:
        layout = Layout.of(resolve(Options(), reduction, backend), reduction, backend)
        share = -(-layout.block // backend.devices // layout.lanes) * layout.lanes
        made = -(-layout.settings.pop // layout.block) * share * backend.devices
        assert made < 1.1 * layout.settings.pop
    assert layout.settings.pop >= 3 * 256


@pytest.mark.slow
def test_a_default_that_follows_the_devices_replays_and_resumes_on_any(tmp_path):
    instance, options = generate_instance("qwh", 40, 0.6, 1), {"highs": False, "generations": 3}
    first = solve(instance, devices=3, checkpoint=tmp_path / "c", **options)
    assert (first.report["pop"], first.report["parameters"]["patient"]) == (3, True)
    assert "--pop=3" in first.report["replay"].split()
    np.testing.assert_array_equal(solve(instance, devices=1, pop=3, **options).grid, first.grid)
    assert solve(instance, devices=1, checkpoint=tmp_path / "c", **options).report["pop"] == 3


def test_a_later_epoch_starts_from_the_best_so_far(monkeypatch, tmp_path):
    adapt = presets.adapt
    hasty = (RECIPES[0]._replace(sweeps=3),)  # so that no later child ties with the best
    changes = {"shortest_epoch": 1, "later_recipes": hasty, "walk_tries": 1}
    monkeypatch.setattr(presets, "adapt", lambda x: adapt(x) | changes)
    options = ALONE | {"pop": 10, "generations": 13}  # The eighth epoch is generation 12.
    result = solve(support.hard_instance(), checkpoint=tmp_path / "c", **options)
    with np.load(tmp_path / "c") as saved:
        assert result.report["history"][-1]["generation"] < 13
        assert (saved["population"] == saved["best"]).all(1).any()


def test_a_large_square_with_forced_holes_gets_many_children_and_capped_messages():
    tight, tighter, completable = (
        resolve(Options(), reduce_instance(generate_instance(*each, 1)))
        for each in (("qc", 100, 0.78), ("qc", 100, 0.82), ("qwh", 90, 0.78))
    )
    assert (tight.patient, tight.crossing, tight.pop) == (False, 1.0, 64)
    assert (tight.capped, tight.fading, completable.capped) == (True, True, False)
    assert tighter.recipes[0].noise > tight.recipes[0].noise
    assert tight.recipes[0].reward < completable.recipes[0].reward
    assert completable.patient


def test_regions_keep_the_beliefs_where_a_plain_square_would_only_walk():
    rows, columns = np.indices((64, 64))
    square = (8 * rows + rows // 8 + columns) % 64 + 1
    grid, names = square * (np.random.default_rng(0).random((64, 64)) < 0.5), range(1, 65)
    plain, boxed = (
        resolve(Options(), reduce_instance(Instance(grid, names, boxes=x))) for x in (None, "8x8")
    )
    assert (plain.crossover, boxed.crossover) == ("none", "belief")


def test_the_programs_of_a_stage_are_all_under_way_before_the_first_is_waited_for(monkeypatch):
    under_way, wait = [], compilation.Compilation.wait

    def count_then_wait(self):
        under_way.append(len(devices._COMPILATIONS))
        return wait(self)

    monkeypatch.setattr(devices, "_COMPILATIONS", {})
    monkeypatch.setattr(compilation.Compilation, "wait", count_then_wait)
    solve(support.hard_instance(), pop=10, **ALONE)
    assert under_way == [4] * 4 + [8] * 4  # for breeding, and then for selection


def test_a_square_that_may_be_completed_starts_with_less_noise():
    tight, completable = (
        resolve(Options(), reduce_instance(generate_instance(kind, 50, 0.7, 1)))
        for kind in ("qc", "qwh")
    )
    assert (tight.pop, tight.fading, completable.pop, completable.fading) == (64, True) * 2
    assert completable.recipes[0].noise < tight.recipes[0].noise == tight.later_recipes[0].noise
    assert completable.recipes[0].noise < completable.later_recipes[0].noise


def test_one_rule_serves_all_three_orders_at_70_percent():
    small, middle, large = (
        resolve(Options(), reduce_instance(generate_instance("haraguchi", order, 0.7, 101)))
        for order in (50, 60, 70)
    )
    assert small.fading and middle.fading and large.fading
    assert small.recipes[0].sweeps < middle.recipes[0].sweeps < large.recipes[0].sweeps
    assert small.recipes[0].noise > middle.recipes[0].noise > large.recipes[0].noise


def test_a_method_without_a_cpu_form_runs_its_array_form(monkeypatch):
    monkeypatch.setattr(phases, "REPAIR", phases.REPAIR._replace(has_cpu_form=False))
    result = solve(support.hard_instance(), preset="paper", **QUICK, **ALONE)
    assert (result.report["implementation"], digest(result.codes)) == ("cpu", RELEASED["paper"])


def test_no_phase_gets_the_keys_of_the_next_generation():
    def planned(count):
        phase = Phase(phases.TABU, Rules(1))
        return LocalSearch(lambda *_: [phase] * count).phases(Parameters(), 1)

    assert [each.purpose for each in planned(5)] == [3, 4, 5, 6, 7]
    with pytest.raises(ValueError, match="next generation"):
        planned(6)


@pytest.mark.slow
def test_a_row_in_the_table_is_a_whole_local_search(monkeypatch, tmp_path):
    method = phases.WALK._replace(name="new", has_cpu_form=False, ends_breeding=False)
    record = LocalSearch(lambda parameters, num_open: [Phase(method, Rules(2 * num_open))])
    monkeypatch.setitem(ARRAY_FORMS, "new", ARRAY_FORMS["walk"])
    monkeypatch.setitem(phases.LOCAL_SEARCHES, "new", record)
    instance, flags = support.hard_instance(), {"preset": "paper", "pop": 4, "local_search": "new"}
    result = solve(instance, **flags, **ALONE)
    config = mf.make_config(instance, **flags)
    _, info = jax.jit(support.evolve)(jax.random.key(0), mf.make_problem(instance), config)
    assert [each["mean"] for each in result.statistics] == info.mean_filled.tolist()
    assert result.report["found_by"] == "search"

"""The public pure functions, under a user's own transformations and settings."""

import functools

import chex
import jax
import jax.extend
import jax.numpy as jnp
import jaxlib
import numpy as np
import pytest

from mpma_jax import InputError, generate_instance
from mpma_jax import functional as mf
from mpma_jax.engine.compiling import implementations
from mpma_jax.problem.legality import find_faults
from tests import support
from tests.engine.test_statistics import pairwise_diversity

KEY = jax.random.key(3)
INSTANCE = generate_instance("qc", 14, 0.62, 1)
ARRAY = {"implementation": "array"}
FLAGS = {
    "fast": {"pop": 4},
    "paper": {"preset": "paper", "pop": 4, "phase1_moves": 2, "crossover": "gpx"},
    "paper_partial": {"preset": "paper_partial", "pop": 4, "phase1_moves": 2},
}


def primitives(jaxpr):
    """A choice by platform is made before compiling, so it is no branch."""
    for equation in jaxpr.eqns:
        if not equation.params.get("branches_platforms"):
            yield equation.primitive.name
        for inner in jax.extend.core.jaxprs_in_params(equation.params):
            yield from primitives(inner)


def operate(key, problem, phi):
    """Every operator for one individual."""
    first, second = (mf.random_individual(x, problem) for x in jax.random.split(key))
    crossovers = (mf.aux_crossover, mf.ux_crossover, mf.gpx_crossover, mf.magx_crossover)
    children = [cross(key, problem, first, second) for cross in crossovers]
    children.append(mf.belief_crossover(key, problem, first, second, noise=phi, sweeps=5, **ARRAY))

    def move(search, _):
        return mf.tabu_step(key, problem, search, phi=phi), None

    search = jax.lax.scan(move, mf.tabu_init(problem, first), length=20)[0]
    return (
        children,
        search,
        mf.walk(key, problem, first, **ARRAY),
        mf.fitness(problem, first, phi=phi),
    )


@pytest.mark.parametrize("name", FLAGS)
def test_no_loop_depends_on_data(name):
    problem, config = (
        mf.make_problem(INSTANCE),
        mf.make_config(INSTANCE, implementation="array", **FLAGS[name]),
    )
    used = set(primitives(jax.make_jaxpr(support.evolve)(KEY, problem, config).jaxpr))
    assert "scan" in used
    assert "while" not in used
    assert not [each for each in used if "callback" in each]


def test_no_operator_loops_on_data_branches_or_sorts():
    used = set(primitives(jax.make_jaxpr(operate)(KEY, mf.make_problem(INSTANCE), 0.5).jaxpr))
    assert "scan" in used
    assert not used & {"while", "cond", "sort"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["paper", "fast"])
def test_a_stacked_instance_gets_what_it_gets_alone(name):
    instances = [INSTANCE, generate_instance("qc", 17, 0.55, 2)]
    config, keys = mf.make_config(INSTANCE, **FLAGS[name]), jax.random.split(KEY)
    together = jax.jit(jax.vmap(support.evolve, (0, 0, None)))(
        keys, mf.stack_problems(instances), config
    )
    state, info = jax.jit(support.evolve)(keys[0], mf.make_problem(INSTANCE), config)
    width = len(state.best)
    assert together[0].best.shape[1] > width
    np.testing.assert_array_equal(together[0].population[0, :, :width], state.population)
    np.testing.assert_array_equal(together[1].filled[0], info.filled)
    for instance, best, filled in zip(instances, together[0].best, together[1].filled, strict=True):
        assert np.count_nonzero(mf.to_grid(instance, best)) == filled[-1]


@pytest.mark.slow
def test_new_rates_keys_and_similar_instances_trace_nothing():
    chex.clear_trace_counter()
    step = jax.jit(chex.assert_max_traces(mf.step, n=1))
    populations = []
    for seed, alpha in ((1, 0.6), (3, 0.6), (3, 5.0)):
        instance = generate_instance("qc", 14, 0.62, seed)
        config = mf.make_config(instance, **FLAGS["paper_partial"], alpha=alpha)
        problem = mf.stack_problems([instance, generate_instance("qc", 14, 0.5, 0)])
        problem = jax.tree.map(lambda leaf: leaf[0], problem)
        state = mf.init(KEY, problem, config)
        for key in jax.random.split(KEY):
            state, _ = step(key, problem, config, state)
        populations.append(state.population)
    assert not np.array_equal(*populations[1:])


@pytest.mark.slow
def test_a_users_crossover_cannot_make_an_illegal_square():
    config = mf.make_config(INSTANCE, pop=4, crossover=lambda key, problem, a, b: a * 0 + 1)
    state, info = jax.jit(support.evolve)(KEY, mf.make_problem(INSTANCE), config)
    assert np.count_nonzero(mf.to_grid(INSTANCE, state.best)) == info.filled[-1] > INSTANCE.given


@pytest.mark.slow
def test_the_users_jax_settings_change_nothing():
    problem, keys = mf.make_problem(INSTANCE), jax.random.split(KEY)
    config = mf.make_config(INSTANCE, pop=2, preset="paper", phase1_moves=1, phase2_moves=0)

    def run():
        def everything(key, phi):
            search = mf.tabu_init(problem, mf.random_individual(key, problem))
            search = jax.lax.fori_loop(
                0, 9, lambda _, x: mf.tabu_step(key, problem, x, phi=phi), search
            )
            return search, mf.step(key, problem, config, mf.init(key, problem, config))

        return jax.device_get(jax.jit(jax.vmap(everything, (0, None)))(keys, 0.5))

    expected = run()
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
    ):
        chex.assert_trees_all_equal(run(), expected, strict=True)


def test_wrong_shapes_and_options_are_refused():
    problem = mf.make_problem(INSTANCE)
    individual = mf.random_individual(KEY, problem)
    with pytest.raises(AssertionError, match="shape"):
        mf.fitness(problem, jnp.stack([individual] * 2))
    with pytest.raises(AssertionError, match="vmap"):
        mf.random_individual(KEY, mf.stack_problems([INSTANCE] * 2))
    with pytest.raises(TypeError, match="time_limit"):
        mf.make_config(INSTANCE, time_limit=3)
    with pytest.raises(InputError, match="--pop"):
        mf.make_config(INSTANCE, pop=0)
    with pytest.raises(InputError, match="another instance"):
        mf.to_grid(support.hard_instance(), individual)
    with pytest.warns(RuntimeWarning, match="not legal"):
        mf.to_grid(INSTANCE, individual)


def holds_a_cpu_form(platform, tries, **keywords):
    problem, walk = mf.make_problem(INSTANCE), functools.partial(mf.walk, tries=tries, **keywords)
    traced = jax.jit(walk).trace(KEY, problem, np.zeros(problem.width, np.uint8))
    return "xla_cpu_small_call" in traced.lower(lowering_platforms=(platform,)).as_text()


def test_auto_follows_the_platform_and_a_name_overrides_it(monkeypatch):
    monkeypatch.setattr(implementations, "TESTED_JAX", (jax.__version__, jaxlib.__version__))
    assert (holds_a_cpu_form("cpu", 1), holds_a_cpu_form("cuda", 1)) == (True, False)
    assert not holds_a_cpu_form("cpu", 1, **ARRAY)
    with pytest.raises(InputError, match="auto, array, cpu"):
        holds_a_cpu_form("cpu", 1, implementation="gpu")


def test_a_failed_trial_gives_the_array_form_and_one_warning(monkeypatch):
    monkeypatch.setattr(implementations, "TESTED_JAX", ())
    monkeypatch.setattr(implementations, "_warned_of", set())
    monkeypatch.setattr(implementations._trial, "answer", lambda *_: "it was killed by SIGABRT")
    with pytest.warns(RuntimeWarning, match="failed their trial.*SIGABRT") as caught:
        assert [holds_a_cpu_form("cpu", tries) for tries in (2, 3)] == [False, False]
    assert (len(caught), holds_a_cpu_form("cpu", 2, implementation="cpu")) == (1, True)


def test_a_walk_empties_a_cell_whose_symbol_does_not_fit():
    problem = mf.make_problem(INSTANCE)
    walked = mf.walk(KEY, problem, np.ones(problem.width, np.uint8), tries=0)
    assert find_faults(INSTANCE, mf.to_grid(INSTANCE, walked)) == []


def with_misfits(problem):
    """A random individual without its first four cells, and the same with bad values in them."""
    clean = np.array(mf.random_individual(KEY, problem), np.int64)
    clean[:4] = 0
    spoilt = clean.copy()
    forbidden = 1 + np.argmax(np.asarray(problem.candidate_of)[0, 1:] == problem.no_candidate)
    spoilt[:4] = forbidden, -1, 256 + 1, 2**32 + 1
    return clean, spoilt


USES = {
    "fitness": mf.fitness,
    "tabu_init": mf.tabu_init,
    "tabu_step": lambda problem, x: mf.tabu_step(KEY, problem, mf.tabu_init(problem, x)),
    "aux": lambda problem, x: mf.aux_crossover(KEY, problem, x, x),
    "ux": lambda problem, x: mf.ux_crossover(KEY, problem, x, x),
    "gpx": lambda problem, x: mf.gpx_crossover(KEY, problem, x, x),
    "magx": lambda problem, x: mf.magx_crossover(KEY, problem, x, x),
    "belief": lambda problem, x: mf.belief_crossover(KEY, problem, x, x, sweeps=2, **ARRAY),
    "walk": lambda problem, x: mf.walk(KEY, problem, x, tries=5, **ARRAY),
    "search": lambda problem, x: mf.tabu_search(KEY, problem, x, moves=2, **ARRAY),
    "CPU form": lambda problem, x: mf.tabu_search(KEY, problem, x, moves=2, implementation="cpu"),
}


@pytest.mark.parametrize(
    "name",
    [x if "tabu" in x or x == "fitness" else pytest.param(x, marks=pytest.mark.slow) for x in USES],
)
def test_a_value_that_does_not_fit_counts_as_empty(name):
    problem = mf.make_problem(INSTANCE)
    clean, spoilt = with_misfits(problem)
    chex.assert_trees_all_equal(USES[name](problem, spoilt), USES[name](problem, clean))


def test_to_grid_leaves_such_a_cell_empty_and_says_so():
    clean, spoilt = with_misfits(mf.make_problem(INSTANCE))
    with pytest.warns(RuntimeWarning) as caught:
        grid = mf.to_grid(INSTANCE, spoilt)
    assert "left 4 cells empty" in str(caught[0].message)
    np.testing.assert_array_equal(grid, mf.to_grid(INSTANCE, clean, check=False))


@pytest.mark.slow
def test_a_step_never_rewards_what_a_caller_has_put_in_illegally():
    problem = mf.make_problem(INSTANCE)
    config = mf.make_config(INSTANCE, **FLAGS["paper"], **ARRAY)
    state = mf.init(KEY, problem, config)
    state = state._replace(population=state.population * 0 + 1, best=state.best * 0 + 1)
    state, info = mf.step(KEY, problem, config, state._replace(generation=state.generation + 1))
    for individual in (state.best, *state.population):
        assert find_faults(INSTANCE, mf.to_grid(INSTANCE, individual)) == []
    assert info.filled == INSTANCE.given + np.count_nonzero(state.best)


def test_make_config_takes_any_scalars_and_says_that_the_key_is_the_seed():
    expected, phi = mf.make_config(INSTANCE, preset="paper", phi=0.25, pop=4), jnp.float32(0.25)
    with jax.transfer_guard("disallow"):
        config = mf.make_config(INSTANCE, preset="paper", phi=phi, pop=np.int8(4))
    chex.assert_trees_all_equal(config, expected)
    with pytest.warns(RuntimeWarning, match="the key .* decides"):
        mf.make_config(INSTANCE, seed=3)


@pytest.mark.parametrize("instance", list(support.small_instances(6, regions=True)))
def test_positions_and_fits_describe_the_open_cells(instance):
    problem = mf.make_problem(instance)
    count = int(problem.num_open)
    rows, columns = np.array(mf.positions(problem))
    fits = np.array(mf.fits(problem))
    assert (len(rows), fits.shape) == (problem.width, (problem.width, len(instance.symbols) + 1))
    found = {(rows[cell], columns[cell], symbol) for cell, symbol in np.argwhere(fits)}
    expected = set()
    for row, column, symbol in np.ndindex(*instance.grid.shape, len(instance.symbols)):
        grid = instance.grid.copy()
        grid[row, column] = symbol + 1
        if not (instance.grid[row, column] or find_faults(instance, grid)):
            expected.add((row, column, symbol + 1))
    assert found == expected
    assert fits[:count].any(1).all()
    assert (rows[count:] >= len(instance.grid)).all()


def test_stacked_problems_fit_the_most_symbols():
    problems = mf.stack_problems([INSTANCE, generate_instance("qc", 9, 0.5, 1)])
    fits = jax.vmap(mf.fits)(problems)
    assert (fits.shape[2], fits[0, :, 14].any(), fits[1, :, 10:].any()) == (15, True, False)


def test_diversity_is_the_mean_distance_of_a_pair():
    problem = mf.make_problem(INSTANCE)
    population = jax.vmap(mf.random_individual, (0, None))(jax.random.split(KEY, 7), problem)
    expected = pairwise_diversity(np.array(population)[:, : problem.num_open])
    assert mf.diversity(problem, population) == pytest.approx(expected)
    assert mf.diversity(problem, population[:1]) == 0

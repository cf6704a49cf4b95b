"""A user's initializer, replacement, memory and learner, and the keywords that operators get."""

import json

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mpma_jax import InputError, generate_instance, solve, solve_all
from mpma_jax import functional as mf
from mpma_jax.problem.legality import find_faults
from tests import support
from tests.engine.test_user_operators import ALONE, PAPER, population_in, prepared

KEY = jax.random.key(0)
# Every operator asks for all that it may, and the path of the search depends on all of it.
EVERYTHING = """
from typing import NamedTuple
import jax, jax.numpy as jnp
from mpma_jax import functional as mf

class Memory(NamedTuple):
    key: jax.Array
    gains: jax.Array
    calls: jax.Array

def memory(key, problem, *, generation, population):
    return Memory(key, jnp.zeros(len(population), jnp.bfloat16), generation - 1)

def initializer(key, problem, *, memory, index, generation):
    return mf.random_individual(jax.random.fold_in(memory.key, index + generation), problem)

def matching(key, problem, population, index, *, memory, generation):
    return (index + generation + memory.gains.argmax()) % len(population)

def crossover(key, problem, first, second, *, memory, population, index, rate):
    third = population[(index + memory.calls) % len(population)]
    return jnp.where(jax.random.bernoulli(key, rate, first.shape), third, second)

def local_search(key, problem, child, *, index, memory):
    key = jax.random.fold_in(key, index + memory.calls)
    return mf.tabu_search(key, problem, child, moves=100), 100

def learner(key, problem, memory, starts, children, *, partners):
    gains = ((starts != children).sum(1) + partners) % 50
    later = Memory(key, gains.astype(jnp.bfloat16), memory.calls + 1)
    return jax.tree.map(lambda _, new: new, memory, later)  # which needs one class

def replacement(key, problem, parents, children, *, memory, partners):
    wins = jax.random.bernoulli(memory.key, 0.7, partners.shape)
    return jnp.where(wins, len(parents) + jnp.arange(len(parents)), partners)
"""
KINDS = "memory", "initializer", "matching", "crossover", "local_search", "learner", "replacement"


@pytest.fixture
def everything(tmp_path):
    (file := tmp_path / "everything.py").write_text(EVERYTHING)
    operators = {kind: f"{file}:{kind}" for kind in KINDS}
    return operators | {"crossover": f"{file}:crossover(rate=0.25)", "preset": "paper", "pop": 7}


def arrays_in(path):
    with np.load(path) as saved:
        return {name: saved[name] for name in saved if name.startswith(("population", "memory"))}


def test_a_run_that_is_stopped_within_a_generation_resumes_with_its_memory(everything, tmp_path):
    def run(name, **limit):
        options = {"checkpoint": tmp_path / name, "highs": False, "devices": 1}
        return solve(support.hard_instance(), **everything, **options, **limit)

    whole = run("whole", generations=3)
    stopped = run("parts", moves=950)
    assert (stopped.stop_reason, stopped.report["moves"]) == ("moves", 1000)
    assert (stopped.report["generations"], stopped.report["parameters"]["time_limit"]) == (1, None)
    assert str(run("parts", generations=3)) == str(whole)
    chex.assert_trees_all_equal(arrays_in(tmp_path / "parts"), arrays_in(tmp_path / "whole"))
    assert arrays_in(tmp_path / "whole")["memory_2"] == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{}, {"preset": "fast", "shortest_epoch": 2}, {"matching": "nearest"}]
)
def test_a_seed_has_one_population_and_memory_however_it_is_run(everything, changes, tmp_path):
    instance, search = support.hard_instance(), everything | changes
    problem = mf.make_problem(instance)
    state, _ = jax.jit(support.evolve)(KEY, problem, mf.make_config(instance, **search))
    assert type(state.memory).__name__ == "Memory"
    for name, how in {"a": {"devices": 4}, "b": {"implementation": "array", "devices": 1}}.items():
        result = solve(
            instance, generations=3, highs=False, checkpoint=tmp_path / name, **search | how
        )
        saved = arrays_in(tmp_path / name)
        np.testing.assert_array_equal(saved["population"], state.population[:, : problem.num_open])
        np.testing.assert_array_equal(saved["memory_1"].view(jnp.bfloat16), state.memory.gains)
    assert "rate=0.25" in result.report["replay"]


@pytest.mark.slow
def test_the_command_a_batch_two_processes_and_the_runner_give_one_square(everything, tmp_path):
    search = everything | {"generations": 3}
    flags = [f"--{name}={value}" for name, value in search.items()]
    expected, _ = solve_all(["QC-36-68-1", "QC-36-68-2"], highs=False, **search)
    assert support.run("main", "QC-36-68-1", *flags, "--nohighs").stdout == str(expected)
    cluster = f"--coordinator=127.0.0.1:{support.free_port()}", "--num_processes=2", "--devices=1"
    processes = [
        support.start("QC-36-68-1", *flags, "--nohighs", *cluster, f"--process_id={number}")
        for number in range(2)
    ]
    assert [each.communicate(timeout=200)[0] for each in processes] == [str(expected), ""]
    variant = f"--variant=all:{','.join(flags)}"
    support.run("compare", "--instances=QC-36-68-1", variant, f"--results={tmp_path / 'runs'}")
    (record,) = (tmp_path / "runs").iterdir()
    assert json.loads(record.read_text())["square"] == expected.codes.tolist()


@pytest.mark.slow
def test_operators_get_the_true_generation_starts_and_partners():
    instance = generate_instance("qc", 14, 0.62, 1)
    problem = mf.make_problem(instance)

    def remember(key, problem, memory, starts, children, *, partners, generation, population):
        return {"seen": (starts, children, population), "numbers": (partners, generation)}

    def blank(key, problem, *, population, generation):
        return remember(
            key,
            problem,
            None,
            population,
            population,
            partners=jnp.arange(4),
            generation=generation,
            population=population,
        )

    config = mf.make_config(
        instance,
        preset="paper",
        pop=4,
        phase1_moves=1,
        matching="random",
        crossover=lambda key, problem, first, second: second,
        replacement=lambda key, problem, parents, children: jnp.array([7, 6, 5, 4]),
        memory=blank,
        learner=remember,
    )
    first, _ = mf.step(KEY, problem, config, mf.init(KEY, problem, config))
    second, _ = mf.step(KEY, problem, config, first)
    starts, children, parents = second.memory["seen"]
    partners, generation = second.memory["numbers"]
    assert (first.memory["numbers"][1], generation) == (1, 2)
    chex.assert_trees_all_equal((parents, starts), (first.population, first.population[partners]))
    np.testing.assert_array_equal(second.population, children[::-1])


@pytest.mark.slow
def test_the_public_update_as_a_replacement_is_the_built_in_one(tmp_path):
    solve(support.hard_instance(), checkpoint=tmp_path / "a", **ALONE)
    solve(
        support.hard_instance(), checkpoint=tmp_path / "b", replacement=mf.spaced_survivors, **ALONE
    )
    np.testing.assert_array_equal(population_in(tmp_path / "a"), population_in(tmp_path / "b"))


@pytest.mark.slow
def test_illegal_results_are_repaired_and_the_best_square_outlives_any_replacement(tmp_path):
    instance = support.hard_instance()

    def worst(key, problem, parents, children):
        emptiest = jnp.count_nonzero(jnp.concatenate([parents, children]), axis=1).argmin()
        return jnp.full(len(parents), emptiest)

    def nonsense(key, problem):
        return jax.random.randint(key, (problem.width,), -300, 300)

    result = solve(instance, initializer=nonsense, replacement=worst, **ALONE)
    best = [each["best"] for each in result.statistics]
    assert result.filled == max(best) == best[-1] > result.statistics[-1]["mean"]
    assert find_faults(instance, result.codes) == []
    solve(instance, checkpoint=tmp_path / "a", **ALONE | {"generations": 1})
    solve(
        instance, checkpoint=tmp_path / "b", replacement=lambda *_: jnp.array([-1, 20] * 5), **ALONE
    )
    np.testing.assert_array_equal(population_in(tmp_path / "a"), population_in(tmp_path / "b"))


@pytest.mark.slow
def test_under_fast_another_crossover_leaves_the_first_generation_as_it_was():
    def first(**flags):
        options = {"pop": 8, "generations": 1, "highs": False, "devices": 1}
        return solve(support.hard_instance(), **options, **flags).statistics[0]["mean"]

    assert first() == first(crossover="aux") > first(crossover="aux", initializer="random") + 5


FAULTY = """import jax.numpy as jnp
def counter(key, problem):
    return {"count": 0}
def words(key, problem):
    return {"name": "net"}
def nothing(key, problem):
    pass
def grows(key, problem, memory, starts, children):
    return memory | {"more": 1}
def floats(key, problem, memory, starts, children):
    return {"count": memory["count"] + 0.5}
def asks(key, problem, first, second, *, memory):
    return first
def partners(key, problem, first, second, *, partners):
    return first
def individuals(key, problem, parents, children):
    return children
def rate(key, problem, child):
    return child, 0.5
"""


@pytest.mark.parametrize(
    ("operators", "message"),
    [
        ({"memory": "words"}, r"memory\['name'\] is a str.*line 5"),
        ({"memory": "nothing"}, r"pytree of arrays, but it returns none.*line 7"),
        ({"memory": "counter", "learner": "grows"}, r"like the one that it gets.*'more'.*line 9"),
        ({"memory": "counter", "learner": "floats"}, r"from int32 .* to float32.*line 11"),
        ({"learner": "grows"}, r"there is none.*--memory.*line 8"),
        ({"crossover": "asks"}, r"there is none.*--memory.*line 12"),
        ({"crossover": "partners"}, r"may ask for generation, population, memory, index.*line 14"),
        ({"replacement": "individuals"}, r"10 integers.*uint8 of shape \[10, 448\].*line 17"),
        ({"local_search": "rate"}, r"its moves, but it returns float32.*line 19"),
        ({"initializer": "counter"}, r"448 integers.*returns a dict.*line 3"),
        ({"initializer": "asks"}, r"must take \(key, problem\).*line 12"),
    ],
)
def test_a_faulty_operator_is_refused_with_its_line(operators, message, tmp_path):
    (file := tmp_path / "ops.py").write_text(FAULTY)
    with pytest.raises(InputError, match=f"(?s)--{[*operators][-1]}=.*{message}"):
        prepared(**{kind: f"{file}:{name}" for kind, name in operators.items()})


def test_a_memory_that_no_operator_asks_for_is_named():
    with pytest.warns(RuntimeWarning, match="--memory has no effect on the search"):
        prepared(memory=lambda key, problem: 0, crossover=lambda *x, memory=None: x[2])


def test_files_in_one_folder_share_the_class_of_their_memory(tmp_path):
    (tmp_path / "first.py").write_text(EVERYTHING)
    (tmp_path / "second.py").write_text("from first import learner, initializer")
    names = {"memory": "first", "learner": "second", "initializer": "second"}
    result = prepared(**{kind: f"{tmp_path / name}.py:{kind}" for kind, name in names.items()})
    assert "--learner=" in result.report["replay"]


def test_a_count_that_stays_at_zero_is_named():
    options = PAPER | {"phase1_moves": None, "generations": 1, "moves": 5, "devices": 1}
    with pytest.warns(RuntimeWarning, match="--moves may never end the run"):
        solve(support.hard_instance(), local_search=lambda key, problem, x: (x, 0), **options)

"""A user's own crossover, local search and matching."""

import functools
import json
import random
import shutil
import signal
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mpma_jax import InputError, generate_instance, solve, solve_all
from mpma_jax import functional as mf
from mpma_jax.engine.user import fingerprints, programs
from mpma_jax.formats.writing.squares import write_square
from mpma_jax.problem.legality import find_faults
from mpma_jax.search import singly
from tests import support
from tests.engine.test_engine import RELEASED, digest

PAPER = {"preset": "paper", "pop": 10, "phase1_moves": 3, "highs": False}
ALONE = PAPER | {"devices": 1, "generations": 3}
EXAMPLE = support.ROOT / "examples" / "operators.py"
EXAMPLES = {
    "crossover": f"{EXAMPLE}:band_crossover",
    "local_search": f"{EXAMPLE}:mutate_and_search",
    "matching": f"{EXAMPLE}:tournament",
}
MIXING = """import jax, jax.numpy as jnp
RATE = {rate}
def mix(key, problem, first, second):
    return jnp.where(jax.random.bernoulli(key, RATE, first.shape), second, first)
"""


def mixing(rate):
    return lambda key, problem, a, b: jnp.where(jax.random.bernoulli(key, rate, a.shape), b, a)


def population_in(path):
    with np.load(path) as saved:
        return saved["population"]


def prepared(**keywords):
    """A run that checks its operators and its checkpoint, and then has no time to search."""
    return solve(support.hard_instance(), time_limit=0, **PAPER | keywords)


def test_a_copy_of_aux_gives_the_built_ins_square():
    def copy(key, problem, first, second):
        assert jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
        return mf.aux_crossover(key, problem, first, second)

    result = solve(support.hard_instance(), crossover=copy, **ALONE)
    assert digest(result.codes) == RELEASED["paper"]
    assert (result.report["parameters"]["crossover"], result.report["replay"]) == ("copy", None)


@pytest.mark.slow
def test_a_local_search_that_calls_tabu_search_gives_the_built_ins_populations(tmp_path):
    instance = support.hard_instance()
    own = functools.partial(mf.tabu_search, moves=3 * int(mf.make_problem(instance).num_open))
    solve(instance, phase2_moves=0, checkpoint=tmp_path / "a", **ALONE)
    solve(instance, local_search=own, checkpoint=tmp_path / "b", **ALONE | {"phase1_moves": None})
    np.testing.assert_array_equal(population_in(tmp_path / "a"), population_in(tmp_path / "b"))


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_a_seed_has_one_population_however_it_is_run(preset, tmp_path):
    instance = support.hard_instance()
    search = EXAMPLES | {"preset": preset, "pop": 6}
    options = search | {"highs": False, "checkpoint": tmp_path / "c"}
    solve(instance, generations=2, devices=1, **options)
    resumed = solve(instance, generations=3, devices=4, **options)
    config = mf.make_config(instance, **search)
    problem = mf.make_problem(instance)
    state, _ = jax.jit(support.evolve)(jax.random.key(0), problem, config)
    expected = state.population[:, : problem.num_open]
    np.testing.assert_array_equal(population_in(tmp_path / "c"), expected)
    assert resumed.statistics[-1]["diversity"] == pytest.approx(
        mf.diversity(problem, state.population)
    )
    write_square(tmp_path / "in.txt", instance, instance.grid)
    replay = support.run("main", tmp_path / "in.txt", *resumed.report["replay"].split())
    assert (replay.returncode, replay.stdout) == (0, str(resumed))


@pytest.mark.slow
def test_a_crossover_acts_in_every_generation_of_a_search_that_would_only_walk():
    instance = generate_instance("qc", 44, 0.58, 1)
    problem = mf.make_problem(instance)
    key = jax.random.key(0)
    good = mf.walk(key, problem, jnp.zeros(problem.width, np.uint8), tries=5000)
    config = mf.make_config(instance, crossover=lambda *_: good, walk_tries=0)
    assert mf.make_config(instance).crossing == 0
    first, _ = mf.step(key, problem, config, mf.init(key, problem, config))
    second, _ = mf.step(key, problem, config, first)
    assert [bool((each.best == good).all()) for each in (first, second)] == [False, True]


@pytest.mark.slow
def test_a_lambda_works_in_a_batch():
    instances = [support.hard_instance(), generate_instance("qc", 36, 0.68, 4)]
    options = PAPER | {"generations": 3, "crossover": mixing(0.1)}
    together = [result.grid for result in solve_all(instances, devices=2, **options)]
    np.testing.assert_array_equal(together, [solve(x, **options).grid for x in instances])


@pytest.mark.slow
@pytest.mark.parametrize("implementation", ["cpu", "array"])
def test_illegal_results_are_made_legal(implementation, tmp_path):
    instance = generate_instance("qc", 16, 0.5, 1, boxes="4x4")

    def anything(key, problem, child, *_):
        return jax.random.randint(key, child.shape, -3, 20) * 257 % 300 - 3

    solve(
        instance,
        crossover=anything,
        local_search=lambda key, problem, child: jax.random.randint(key, child.shape, -3, 20),
        matching=lambda key, problem, population, index: 7 * index - 20,
        implementation=implementation,
        checkpoint=tmp_path / "c",
        **ALONE | {"phase1_moves": None},
    )
    for individual in population_in(tmp_path / "c"):
        assert individual.any()
        assert find_faults(instance, mf.to_grid(instance, individual)) == []


@pytest.mark.slow
def test_a_matching_chooses_the_second_parent(tmp_path):
    options = ALONE | {"generations": None, "moves": 30_000, "checkpoint": tmp_path / "c"}
    solve(support.hard_instance(), matching=lambda key, problem, _, index: 9 - index, **options)
    with np.load(tmp_path / "c") as saved:
        assert saved["partners"].tolist() == list(range(9, -1, -1))


@pytest.mark.slow
def test_a_changed_constant_never_runs_a_stale_program(tmp_path):
    rates = {"now": 0.0}

    @jax.jit  # JAX itself would remember its first trace.
    def helper(key, first, second):
        return mixing(rates["now"])(key, None, first, second)

    def cross(key, problem, first, second):
        return helper(key, first, second)

    def population(name, crossover):
        solve(support.hard_instance(), crossover=crossover, checkpoint=tmp_path / name, **ALONE)
        return population_in(tmp_path / name).tolist()

    before = population("a", cross)
    rates["now"] = 0.5
    assert population("b", "none") == before != population("c", cross)
    assert population("c", cross) == population("d", mixing(0.5))


LOOKING_UP = """
import jax.numpy as jnp, numpy as np
TABLE = np.zeros(5000, np.int32)
TABLE[:256] = {keeps} * np.arange(256)

def look_up(key, problem, child):
    return jnp.asarray(TABLE)[child.astype(jnp.int32)]
"""


@pytest.mark.slow
def test_a_large_constant_is_neither_lost_nor_stale_in_the_cache(tmp_path):
    def mean_score(keeps):
        (file := tmp_path / "ops.py").write_text(LOOKING_UP.format(keeps=keeps))
        flags = "--preset=paper", "--pop=4", "--generations=1", "--nohighs", "--devices=1"
        report = tmp_path / "run.json"
        support.run(
            "main", "QC-20-50-1", *flags, f"--local_search={file}:look_up", f"--report={report}"
        )
        return json.loads(report.read_text())["statistics"][0]["mean"]

    cold, warm, edited = map(mean_score, (1, 1, 0))
    assert cold == warm > edited == 200


def test_configs_are_equal_only_if_their_functions_compute_the_same():
    table = np.zeros(5000, np.int32)

    def structure():
        def look_up(key, problem, first, second):
            return jnp.asarray(table)[first]

        return jax.tree.structure(mf.make_config(support.hard_instance(), crossover=look_up))

    before = structure()
    assert structure() == before
    table = table.copy()
    table[4321] = 1
    assert structure() != before


@pytest.mark.slow
def test_a_crossover_may_close_over_a_traced_rate():
    instance = generate_instance("qc", 14, 0.62, 1)

    def evolve(rate):
        config = mf.make_config(
            instance, preset="paper", pop=4, phase1_moves=0.1, crossover=mixing(rate)
        )
        return support.evolve(jax.random.key(0), mf.make_problem(instance), config)[0].population

    never, often = jax.vmap(evolve)(jnp.array([0.0, 0.5]))
    assert (never != often).any()


def test_a_checkpoint_resumes_only_with_the_same_computation(tmp_path):
    file = tmp_path / "ops.py"
    options = {"crossover": f"{file}:mix", "checkpoint": tmp_path / "c"}
    file.write_text(MIXING.format(rate=0.1))
    prepared(**options)
    stored = (tmp_path / "c").read_bytes()
    file.write_text(MIXING.format(rate=0.2))
    with pytest.raises(InputError, match=r"ops\.py:mix, which then computed something else"):
        prepared(**options)
    with pytest.raises(InputError, match="pass that function again"):
        prepared(**options | {"crossover": "aux"})
    assert (tmp_path / "c").read_bytes() == stored
    file.write_text("# A comment moves every line.\n" + MIXING.format(rate=0.1))
    assert prepared(**options).report["parameters"]["crossover"] == f"{file}:mix"
    assert prepared(**options | {"crossover": mixing(0.1)}).stop_reason == "time_limit"


def test_a_checkpoint_of_a_built_in_refuses_a_function(tmp_path):
    prepared(checkpoint=tmp_path / "c")
    with pytest.raises(
        InputError, match="made with crossover=aux, and this run has crossover=<lam"
    ):
        prepared(checkpoint=tmp_path / "c", crossover=mixing(0.1))


def test_a_resume_warns_where_it_cannot_tell(tmp_path, monkeypatch):
    def chatty(key, problem, first, second):
        jax.debug.print("{}", first[0])
        return first

    prepared(crossover=chatty, checkpoint=tmp_path / "a")
    with pytest.warns(RuntimeWarning, match="cannot tell.*calls back into Python"):
        prepared(crossover=chatty, checkpoint=tmp_path / "a")
    prepared(crossover=mixing(0.1), checkpoint=tmp_path / "b")
    monkeypatch.setattr(fingerprints, "_library", lambda: "another release")
    with pytest.warns(RuntimeWarning, match="cannot tell.*has changed"):
        prepared(crossover=mixing(0.2), checkpoint=tmp_path / "b")


def test_opening_a_checkpoint_or_a_report_imports_nothing(tmp_path):
    instance = support.hard_instance()
    file = tmp_path / "ops.py"
    file.write_text(MIXING.format(rate=0.1))
    files = {"checkpoint": tmp_path / "c", "report": tmp_path / "r", "output": tmp_path / "o.txt"}
    prepared(crossover=f"{file}:mix", **files)
    file.write_text(f"open({str(tmp_path / 'imported')!r}, 'w')")
    with pytest.raises(InputError, match=r"made with the function .*ops\.py:mix"):
        prepared(checkpoint=tmp_path / "c")
    write_square(tmp_path / "in.txt", instance, instance.grid)
    flags = {"instance": "in.txt", "solution": "o.txt", "report": "r"}
    assert (
        support.run("verify", *(f"--{x}={tmp_path / y}" for x, y in flags.items())).returncode == 0
    )
    assert not (tmp_path / "imported").exists()


FAULTY = """import jax.numpy as jnp
value = 3
def few(first, second):
    return first
def short(key, problem, first, second):
    return first[:5]
def real(key, problem, child):
    return child / 2
def nothing(key, problem, child):
    child.sum()
def pair(key, problem, first, second):
    return first, second
def many(key, problem, population, index):
    return population[index]
def branch(key, problem, child):
    if child[0] > 0:
        return child
    return 0 * child
import jax
calls = jax.new_ref(jax.numpy.int32(0))
def counting(key, problem, child):
    return jax.numpy.where(jax.jit(lambda: calls[...])() > 9, child, 0)
"""


@pytest.mark.parametrize(
    ("kind", "name", "message"),
    [
        ("crossover", "few", r"must take \(key, problem, first, second\).*line 3: def few"),
        ("crossover", "short", r"448 integers.*uint8 of shape \[5\].*line 6: return first\[:5\]"),
        ("local_search", "real", r"float32 of shape.*line 8: return child / 2"),
        ("local_search", "nothing", r"returns None.*line 10"),
        ("crossover", "pair", r"returns a tuple.*line 12: return first, second"),
        ("matching", "many", r"one integer.*line 14"),
        ("local_search", "branch", r"TracerBoolConversionError.*line 16: if child\[0\] > 0:"),
        ("local_search", "counting", r"closes over `calls`, a `jax.new_ref`.*line 21: def count"),
        ("crossover", "absent", "has no absent; it has few, short, real"),
        ("crossover", "value", "value is not a function"),
    ],
)
def test_a_faulty_function_is_refused_by_its_name_and_line(kind, name, message, tmp_path):
    (file := tmp_path / "ops.py").write_text(FAULTY)
    with pytest.raises(InputError, match=rf"(?s)--{kind}=.*ops\.py:{name}: .*{message}"):
        solve(support.hard_instance(), **{kind: f"{file}:{name}"})
    with pytest.raises(InputError, match=f"(?s){message}"):
        mf.make_config(support.hard_instance(), **{kind: f"{file}:{name}"})


@pytest.mark.parametrize(
    ("text", "flag", "message"),
    [
        ("def f(:\n", "ops.py:f", "SyntaxError.*ops.py, line 1"),
        ("x = 1\n1 / 0\n", "ops.py:f", "ZeroDivisionError.*line 2: 1 / 0"),
        ("raise SystemExit", "ops.py:f", "SystemExit"),
        ("", "other.py:f", "there is no file other.py"),
        ("", "no_such.module:f", "No module named 'no_such'"),
        ("", "ops.py", "must be one of belief, aux.*FILE.py:FUNCTION"),
    ],
)
def test_a_file_that_cannot_be_loaded_is_named(text, flag, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)  # so that the path is restored afterwards
    (tmp_path / "ops.py").write_text(text)
    with pytest.raises(InputError, match=f"(?s)--crossover={flag}: .*{message}"):
        solve_all([[[1]], [[0]]], crossover=flag)


def test_a_module_is_named_like_a_file_and_no_output_replaces_a_file(tmp_path):
    report = prepared(crossover="mpma_jax.functional:ux_crossover").report
    assert "--crossover=mpma_jax.functional:ux_crossover" in report["replay"]
    (file := tmp_path / "ops.py").write_text(MIXING.format(rate=0.1))
    with pytest.raises(InputError, match="--output and --crossover are the same file"):
        prepared(crossover=f"{file}:mix", output=file)


@pytest.mark.slow
@support.needs_posix
def test_the_command_is_stopped_and_resumed_with_an_operator_that_starts_jax(tmp_path):
    shutil.copy(EXAMPLE, tmp_path)
    with open(tmp_path / "operators.py", "a") as file:
        file.write("STARTS_JAX = jnp.zeros(1)\n")
    flags = ["QC-36-68-1", "--preset=paper", "--pop=6", "--phase1_moves=3", "--nohighs"]
    flags += [f"--crossover={tmp_path / 'operators.py'}:band_crossover", "--devices=2"]
    saving = [f"--checkpoint={tmp_path / 'c'}", f"--report={tmp_path / 'r'}"]
    process = support.start(*flags, *saving, JAX_NUM_CPU_DEVICES="1")
    assert any("generation 0" not in x and " best " in x for x in process.stderr)
    process.send_signal(signal.SIGINT)
    process.communicate()
    report = json.loads((tmp_path / "r").read_text())
    assert (process.returncode, report["devices"]) == (130, 2)
    limit = f"--generations={report['generations'] + 2}"
    resumed = support.run("main", *flags, *saving, limit)
    assert "resuming" in resumed.stderr
    assert resumed.stdout == support.run("main", *flags, limit).stdout != ""


WITH_A_HELPER = """{at_the_top}
def fill(key, problem, first, second):
    {inside}
    return first * 0 + helpers.VALUE
"""


def program_of(crossover):
    return mf.make_config(support.hard_instance(), crossover=crossover).crossover.identity


@pytest.mark.parametrize("place", ["at_the_top", "inside"])
def test_each_file_has_its_own_neighbours_as_they_are_now(place, tmp_path, monkeypatch):
    source = WITH_A_HELPER.format(**{"at_the_top": "", "inside": ""} | {place: "import helpers"})

    def program(folder, value):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "ops.py").write_text(source)
        (tmp_path / folder / "helpers.py").write_text(f"VALUE = {value}")
        return program_of(f"{tmp_path / folder / 'ops.py'}:fill")

    one, two = program("v1", 1), program("v2", 2)
    assert one != two == program("v1", 2)
    assert "helpers" not in sys.modules
    monkeypatch.syspath_prepend(tmp_path / "v1")
    callers = __import__("helpers")
    try:
        callers.VALUE = 1  # The caller's own import of that file counts, and no namesake does.
        assert (program("v1", 2), program("v2", 2)) == (one, two)
    finally:
        assert sys.modules.pop("helpers") is callers


def test_a_neighbour_hides_no_library(tmp_path):
    (tmp_path / "colorsys.py").write_text("raise SystemExit")
    (tmp_path / "ops.py").write_text("import colorsys\n" + MIXING.format(rate=0.1))
    assert program_of(f"{tmp_path / 'ops.py'}:mix") == program_of(mixing(0.1))


def test_the_name_of_a_jitted_helper_is_no_part_of_a_fingerprint():
    def crossover(name):
        def helper(first):
            return first + 1

        helper.__name__ = name
        return lambda key, problem, first, second: jax.jit(helper)(first)

    assert program_of(crossover("before")) == program_of(crossover("afterwards"))


@pytest.mark.parametrize(
    "rate", ["random.random()", "0.5 + (random.random() > 2)", "np.random.rand()", "DRAWN"]
)
def test_randomness_from_elsewhere_is_named_and_has_no_replay(rate, tmp_path):
    top = "import random, numpy as np\nDRAWN = np.random.default_rng().random()\n"
    source = MIXING.format(rate=0).replace("key, RATE", f"key, {rate} / 7")
    (file := tmp_path / "ops.py").write_text(top + source)
    with pytest.warns(RuntimeWarning, match=r"ops\.py:mix: a seed will not give the same square"):
        assert prepared(crossover=f"{file}:mix").report["replay"] is None


def test_a_draw_is_noticed_even_if_it_gives_the_program_of_an_earlier_function():
    def drawing(key, problem, first, second):
        return mixing(0.25 + (random.random() > 2))(key, problem, first, second)

    prepared(crossover=mixing(0.25))
    with pytest.warns(RuntimeWarning, match="a seed will not give the same square"):
        prepared(crossover=drawing)


@pytest.mark.filterwarnings("error")
def test_a_function_that_seeds_its_own_generator_is_repeatable():
    def seeded(key, problem, first, second):
        random.seed(1)
        return first + random.randrange(99)

    assert program_of(seeded) == program_of(seeded)


def test_a_loop_of_runs_traces_our_own_functions_once(monkeypatch):
    traces, search = [], singly.local_search
    monkeypatch.setattr(singly, "local_search", lambda *x: traces.append(1) or search(*x))
    monkeypatch.setattr(programs, "_TRACES_KEPT", 10**9)
    own = {"local_search": functools.partial(mf.tabu_search, moves=77), "phase1_moves": None}
    prepared(**own)
    count = len(traces)
    prepared(**own)
    assert len(traces) == count > 0


def test_a_fingerprint_tells_which_argument_a_function_reads():
    assert program_of(lambda key, problem, a, b: a) != program_of(lambda key, problem, a, b: b)


@pytest.mark.slow
def test_what_an_operator_prints_stays_out_of_the_square(tmp_path):
    (tmp_path / "ops.py").write_text("""import jax
print("loaded")
def loud(key, problem, first, second):
    print("traced")
    jax.debug.print("called")
    return first
""")
    flags = "--preset=paper", "--pop=2", "--phase1_moves=1", "--generations=2", "--nohighs"
    done = support.run("main", "QC-36-68-1", f"--crossover={tmp_path}/ops.py:loud", *flags)
    assert [len(line.split()) for line in done.stdout.splitlines()] == [36] * 36
    assert {"loaded", "traced", "called"} <= {*done.stderr.splitlines()}

"""The pure `step` makes the populations of `solve`, and a seed keeps its populations."""

import hashlib

import jax
import numpy as np
import pytest

from mpma_jax import functional as mf
from mpma_jax import generate_instance, solve
from mpma_jax.engine.settings import presets
from mpma_jax.engine.settings.resolved import RECIPES, BeliefRecipe
from mpma_jax.search import schedule
from mpma_jax.system import machine
from tests import support

# Short epochs, so that a few generations meet restarts, later recipes and an inherited best.
SHORT_EPOCHS = {"shortest_epoch": 2, "early_epochs": 1}
# Poor children, so that no run ends early at its bound.
HASTY = {"walk_tries": 500, "recipes": (RECIPES[0]._replace(sweeps=30),)}
HASTY["later_recipes"] = (RECIPES[1]._replace(sweeps=40),)
SLOW = BeliefRecipe(reward=9.8, noise=0.06, bias=0.04, sweeps=600)
UNCAPPED = {"capped": False, "fading": False, "walk_tries": 800, "recipes": (SLOW,)}
UNCAPPED["later_recipes"] = (SLOW._replace(sweeps=1200),)
QUICK = {"pop": 10, "phase1_moves": 3}
# For each: the instance, the flags, and what replaces the settings of `fast`.
CASES = {
    "small and tight": (("haraguchi", 40, 0.7, 903), {"pop": 32}, {}),
    "small, with a completion": (("qwh", 50, 0.7, 1), {"pop": 4}, {}),
    "large and tight": (("qc", 90, 0.8, 1), {"pop": 6}, {}),
    "large and tight, from an older checkpoint": (("qc", 90, 0.8, 1), {"pop": 6}, UNCAPPED),
    "patient": (("qc", 70, 0.68, 1), {"pop": 4}, HASTY),
    "walking after beliefs": (("qc", 60, 0.66, 1), {"pop": 2}, HASTY),
    "walking alone": (("qc", 44, 0.58, 1), {"pop": 2}, {"walk_tries": 2000}),
    "boxes": (("qc", 25, 0.55, 1, "5x5"), {"pop": 4}, {}),
    "whole arrays": (("qc", 36, 0.68, 3), {"pop": 4, "implementation": "array"}, {}),
    "fast with the paper's operators": (
        ("qc", 36, 0.68, 3),
        QUICK | {"initializer": "random", "crossover": "aux", "matching": "nearest"},
        {},
    ),
    "paper": (("qc", 36, 0.68, 3), QUICK | {"preset": "paper"}, {}),
    "paper with beliefs": (
        ("qc", 36, 0.68, 3),
        QUICK | {"preset": "paper", "initializer": "belief", "crossover": "belief"},
        {},
    ),
    "paper_partial": (("qc", 36, 0.68, 3), QUICK | {"preset": "paper_partial"}, {}),
}
GENERATIONS = 10
# Digests of all the populations. They change only when a seed's path is meant to change.
IN_INTEGERS = {
    "walking alone": "6053ab01e0b75c52",
    "fast with the paper's operators": "ef83f27c0c7a8aa6",
    "paper": "4a9ae99de4f7232e",
    "paper_partial": "47d91628b376a44a",
}
IN_FLOATS = {}  # by the family and the model of an AMD processor, under JAX 0.10.2
IN_FLOATS[25, 1] = {
    "small and tight": "ae65cb0a7e97e689",
    "small, with a completion": "b5c1cc2a91f3aa00",
    "large and tight": "c745fd20e5116712",
    "large and tight, from an older checkpoint": "22a147e2558bf452",
    "patient": "381defe22d409ca8",
    "walking after beliefs": "6cf1de0b877ec029",
    "boxes": "3b5416745c38cae8",
    "whole arrays": "11af24d6c0d65345",
    "paper with beliefs": "5d2b80aa7966a572",
}
IN_FLOATS[26, 2] = IN_FLOATS[25, 1] | {"whole arrays": "ecc825c560877624"}


def digests_in_floats():
    """Another JAX or another family of processors may round the beliefs differently."""
    for (family, model), digests in IN_FLOATS.items():
        facts = {"vendor_id\t: AuthenticAMD", f"cpu family\t: {family}", f"model\t\t: {model}"}
        if jax.__version__ == "0.10.2" and facts <= set(machine.processor()):
            return digests
    return {}


def instance_of(kind, order, ratio, seed, boxes=None):
    return generate_instance(kind, order, ratio, seed, boxes=boxes)


def populations_of_solve(instance, flags, path):
    """The population after each generation, from a run that is resumed each time."""
    populations = []
    for generations in range(1, GENERATIONS + 1):
        result = solve(
            instance, seed=5, generations=generations, highs=False, checkpoint=path, **flags
        )
        assert result.stop_reason == "generations"
        with np.load(path) as saved:
            populations.append(saved["population"])
    return np.array(populations)


def populations_of_step(instance, flags):
    problem = mf.make_problem(instance)
    config = mf.make_config(instance, **flags)
    key = jax.random.key(5)

    def generation(state, _):
        state, _ = mf.step(key, problem, config, state)
        return state, state.population

    def evolve():
        return jax.lax.scan(generation, mf.init(key, problem, config), length=GENERATIONS)[1]

    return np.asarray(jax.jit(evolve)())[:, :, : problem.num_open]


def digest(populations):
    return hashlib.sha256(populations.tobytes()).hexdigest()[:16]


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_step_makes_the_populations_of_solve(name, monkeypatch, tmp_path):
    recipe, flags, changes = CASES[name]
    adapt = presets.adapt
    monkeypatch.setattr(presets, "adapt", lambda x: adapt(x) | SHORT_EPOCHS | changes)
    instance = instance_of(*recipe)
    solved = populations_of_solve(instance, flags, tmp_path / "run.ckpt")
    same = (populations_of_step(instance, flags) == solved).all(axis=(1, 2))
    assert same.tolist() == [True] * GENERATIONS
    expected = IN_INTEGERS.get(name) or digests_in_floats().get(name)
    if not expected:
        pytest.skip("`step` agrees, but there is no digest for this JAX and processor")
    assert digest(solved) == expected


def test_the_spacing_is_the_same_on_the_host_and_in_a_program():
    traced = mf.make_config(support.hard_instance())
    on_host = jax.tree.map(lambda rate: np.round(np.float64(rate), 6).tolist(), traced)
    generations = np.arange(1100, dtype=np.int32)
    for cells in (100, 413, 500, 1250, 65025):
        in_program = jax.jit(schedule.spacing)(traced, cells, generations)
        expected = [int(schedule.spacing(on_host, cells, int(each))) for each in generations]
        assert in_program.astype(int).tolist() == expected
        assert expected[0] == 26 * cells // 100

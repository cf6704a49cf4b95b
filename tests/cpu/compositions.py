"""Programs of a caller's, each run in a process of its own, because XLA may abort one."""

import sys
from unittest import mock

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import PartitionSpec

from mpma_jax import Instance, generate_instance
from mpma_jax import functional as mf
from mpma_jax.problem.instance import numbered_symbols
from mpma_jax.problem.legality import find_faults

INSTANCE = generate_instance("qc", 14, 0.62, 1)
KEYS = jax.random.split(jax.random.key(3), 4)
PAPER = {"preset": "paper", "pop": 4, "phase1_moves": 2}


def compiled(function):
    """`jax.jit`, but each program is first lowered as on a GPU machine, and for both platforms."""

    def run(*arguments):
        traced = jax.jit(function).trace(*arguments)
        with mock.patch("jax.export.default_export_platform", return_value="cuda"):
            for platforms in (("cuda",), ("cpu", "cuda")):
                traced.lower(lowering_platforms=platforms)
        return traced.lower().compile()(*arguments)

    return run


def evolve(key, problem, config):
    def generation(state, _):
        return mf.step(key, problem, config, state)

    return jax.lax.scan(generation, mf.init(key, problem, config), length=2)[0]


def operate(key, problem, phi=0.5, form="cpu"):
    """Every CPU form in one program, one of them twice."""
    named, start = {"implementation": form}, mf.random_individual(key, problem)
    searched = mf.tabu_search(key, problem, start, moves=40, phi=phi, **named)
    child = mf.belief_crossover(key, problem, start, searched, sweeps=12, fading=True, **named)
    walked = (mf.walk(key, problem, x, tries=300, uphill=0.01, **named) for x in (start, child))
    return searched, child, *walked


def scanned(key, problem, phi=0.5):
    def move(search, _):
        return mf.tabu_step(key, problem, search, phi=phi), None

    start = mf.tabu_init(problem, mf.random_individual(key, problem))
    return jax.lax.scan(move, start, length=40)[0].best


def assert_extends(instance, individual):
    assert find_faults(instance, mf.to_grid(instance, individual)) == []
    assert individual.any()


def several_operators():
    problem = mf.make_problem(INSTANCE)

    def both(key):
        return operate(key, problem), scanned(key, problem)

    together, definition = compiled(jax.vmap(jax.vmap(both)))(KEYS.reshape(2, 2))
    np.testing.assert_array_equal(together[0], definition)
    alone = compiled(operate)(KEYS[3], problem)
    chex.assert_trees_all_equal(alone, jax.tree.map(lambda x: x[1, 1], together))
    assert_extends(INSTANCE, alone[-1])


def mapped_problems_and_rates():
    instances, phis = [INSTANCE, generate_instance("qc", 17, 0.55, 2)], jnp.array([0.5, 2.0])
    arguments = KEYS[:2], mf.stack_problems(instances), phis
    together = compiled(jax.vmap(operate))(*arguments)
    np.testing.assert_array_equal(together[0], compiled(jax.vmap(scanned))(*arguments))
    for instance, walked in zip(instances, together[-1], strict=True):
        assert_extends(instance, walked)


def both_forms_of_the_papers_presets():
    problem = mf.make_problem(INSTANCE)

    def own(key, problem, first, second):
        return jnp.where(jax.random.bernoulli(key, shape=first.shape), first, second)

    for flags in (PAPER | {"crossover": own}, PAPER | {"preset": "paper_partial"}):
        configs = [mf.make_config(INSTANCE, implementation=x, **flags) for x in ("array", "cpu")]
        run = jax.vmap(lambda key, configs: [evolve(key, problem, x) for x in configs], (0, None))
        chex.assert_trees_all_equal(*compiled(run)(KEYS, configs))


def sharded_with_x64():
    problem, mesh = mf.make_problem(INSTANCE), jax.sharding.Mesh(jax.devices()[:2], ["cores"])
    config = mf.make_config(INSTANCE, pop=4, implementation="cpu")

    @jax.vmap
    def run(key):
        return evolve(key, problem, config).best, operate(key, problem), scanned(key, problem)

    expected, split = jax.device_get(compiled(run)(KEYS)), PartitionSpec("cores")
    with jax.enable_x64(True), jax.numpy_dtype_promotion("strict"):
        found = compiled(jax.shard_map(run, mesh=mesh, in_specs=split, out_specs=split))(KEYS)
        chex.assert_trees_all_equal(jax.device_get(found), expected, strict=True)


def mapped_over_sharded_keys():
    """As JAX's own guide spreads work: `jit` of `vmap`, and no `shard_map`."""
    problem = mf.make_problem(INSTANCE)
    config = mf.make_config(INSTANCE, pop=4, implementation="cpu")

    def run(key):
        return evolve(key, problem, config).best, operate(key, problem), scanned(key, problem)

    expected = jax.device_get(jax.jit(jax.vmap(run))(KEYS))
    for mesh in (jax.sharding.Mesh(jax.devices()[:2], ["x"]), jax.make_mesh((2,), ("x",))):
        split = jax.NamedSharding(mesh, PartitionSpec("x"))
        found = jax.jit(jax.vmap(run))(jax.device_put(KEYS, split))
        assert found[0].sharding.spec[0] == "x"
        chex.assert_trees_all_equal(jax.device_get(found), expected)


def other_ways_to_shard():
    problem = mf.make_problem(INSTANCE)

    def run(key):
        return mf.tabu_search(key, problem, mf.random_individual(key, problem), moves=40)

    expected = jax.jit(jax.vmap(run))(KEYS)
    for mesh in (jax.sharding.Mesh(jax.devices()[:2], ["x"]), jax.make_mesh((2,), ("x",))):
        split = jax.NamedSharding(mesh, PartitionSpec("x"))
        np.testing.assert_array_equal(jax.jit(jax.vmap(run), in_shardings=split)(KEYS), expected)
        with jax.set_mesh(mesh):
            nested = jax.vmap(jax.vmap(run))(jax.device_put(KEYS.reshape(2, 2), split))
        np.testing.assert_array_equal(np.asarray(nested).reshape(4, -1), expected)


def exported_for_both_platforms():
    """The manual's recipe for every core, under `auto`, stored and then run."""
    problem, mesh = mf.make_problem(INSTANCE), jax.sharding.Mesh(jax.devices()[:2], ["cores"])
    split = PartitionSpec("cores")
    run = jax.vmap(lambda words: operate(jax.random.wrap_key_data(words), problem, form="auto"))
    sharded = jax.shard_map(run, mesh=mesh, in_specs=split, out_specs=split)
    words = np.asarray(jax.random.key_data(KEYS))
    expected = jax.device_get(compiled(run)(words))
    on_mesh = jax.device_put(words, jax.sharding.NamedSharding(mesh, split))
    for function, argument in ((run, words), (sharded, on_mesh)):
        for_a_gpu = jax.jit(function).trace(argument).lower(lowering_platforms=("cuda",))
        assert "xla_cpu_small_call" not in for_a_gpu.as_text()
        exported = jax.export.export(jax.jit(function), platforms=["cpu", "cuda"])(argument)
        assert "xla_cpu_small_call" in exported.mlir_module()
        chex.assert_trees_all_equal(jax.device_get(exported.call(argument)), expected)


def constants_and_unused_results():
    problem = mf.make_problem(INSTANCE)
    start = mf.random_individual(KEYS[0], problem)
    key, named = jax.random.key(5), {"implementation": "cpu"}

    def run():
        child = mf.belief_crossover(key, problem, start, start, sweeps=1, **named)
        searched = mf.tabu_search(key, problem, start, moves=0, **named)
        return child, searched, mf.walk(key, problem, start, tries=0, **named)

    _, searched, walked = compiled(run)()
    np.testing.assert_array_equal(searched, start)
    assert_extends(INSTANCE, walked)


def regions():
    instance = generate_instance("qc", 12, 0.4, 1, boxes="3x4")
    problem = mf.make_problem(instance)
    config = mf.make_config(instance, pop=2, phase1_moves=1, implementation="cpu")

    def run(key):
        return evolve(key, problem, config).best, operate(key, problem), scanned(key, problem)

    best, (searched, *_, walked), definition = compiled(jax.vmap(run))(KEYS[:2])
    np.testing.assert_array_equal(searched, definition)
    assert_extends(instance, best[1])
    assert_extends(instance, walked[1])


def order_255():
    rng = np.random.default_rng(0)
    cyclic = np.add.outer(rng.permutation(255), rng.permutation(255)) % 255 + 1
    for ratio in (0.8, 0.6):
        instance = Instance(cyclic * (rng.random(cyclic.shape) < ratio), numbered_symbols(255))
        run = compiled(jax.vmap(operate, (0, None)))
        assert_extends(instance, run(KEYS[:2], problem := mf.make_problem(instance))[-1][1])
    config = mf.make_config(instance, implementation="cpu", **PAPER | {"phase1_moves": 0.01})
    assert_extends(instance, compiled(evolve)(KEYS[0], problem, config).best)


if __name__ == "__main__":
    globals()[sys.argv[1]]()

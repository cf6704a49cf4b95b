"""The test that a trial runs. It compares each CPU form with its array form."""

import dataclasses
import functools
import random
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mpma_jax.cpu.operators import CpuOperators
from mpma_jax.cpu.scalar import NATIVE_OPTIONS
from mpma_jax.engine.compiling.devices import Devices
from mpma_jax.engine.compiling.startup import default_settings
from mpma_jax.engine.generations.buckets import padded_sizes
from mpma_jax.engine.generations.problems import build_problem
from mpma_jax.engine.settings.resolved import RECIPES, Settings
from mpma_jax.problem.generators import random_givens
from mpma_jax.problem.instance import Instance, numbered_symbols
from mpma_jax.problem.legality import are_legal
from mpma_jax.problem.reduction import Reduction, reduce_instance
from mpma_jax.search import crossovers, singly
from mpma_jax.search.config import Recipe, Rules
from mpma_jax.search.operators import ArrayOperators, Operators
from mpma_jax.search.phases import TABU, WALK
from mpma_jax.search.problem import Problem
from mpma_jax.search.steering import steering_for

_COUNT = 8
_LEAST_AGREEMENT = 0.9  # of the beliefs' cells, which differ by rounding
_MOST_SHORTFALL = 3  # cells, in the mean of the walks, which have draws of their own


def _example(order: int, given: int, boxes: str | None = None) -> Reduction:
    empty = Instance(np.zeros((order, order), int), numbered_symbols(order), boxes=boxes)
    grid = random_givens(empty, given, random.Random(1))
    return reduce_instance(dataclasses.replace(empty, grid=grid))


def _problem_of(reduction: Reduction) -> Problem:
    return jax.device_put(build_problem(reduction, padded_sizes(reduction)))


def _search(operators: Operators, key: jax.Array) -> jax.Array:
    start = crossovers.random_colours(key, operators.problem)
    return singly.local_search(operators, TABU, key, start, Rules(50, Settings.phi))[0]


def _cross(operators: Operators, key: jax.Array) -> jax.Array:
    empty = jnp.zeros(operators.problem.width, np.uint8)
    recipe = Recipe(RECIPES[0].reward, RECIPES[0].noise, RECIPES[0].bias, Settings.spread)
    steering = steering_for(patient=False, fading=False)
    return singly.belief_child(operators, key, empty, empty, recipe, 20, steering)


def _walk(operators: Operators, key: jax.Array) -> jax.Array:
    empty = jnp.zeros(operators.problem.width, np.uint8)
    return singly.local_search(operators, WALK, key, empty, Rules(2000, uphill=0.01))[0]


def _distances(operators: Operators, individuals: np.ndarray) -> jax.Array:
    packed = operators.pack(jnp.asarray(individuals))
    return operators.distances(packed, packed)


def _as_a_caller(function: Callable, problem: Problem) -> jax.Array:
    return jax.jit(function)(problem)


def _as_the_engine(function: Callable, problem: Problem) -> jax.Array:
    devices = Devices(jax.devices()[:1])
    devices.compiler_options = NATIVE_OPTIONS
    return devices.jitted(function, False, {})({"problem": problem}, {})


def _in_both_forms(operator: Callable, reduction: Reduction, run: Callable) -> list[np.ndarray]:
    """Returns the individuals that the CPU form makes, and then those of the array form."""

    def on_many(problem: Problem, form: Any) -> jax.Array:
        keys = jax.random.split(jax.random.key(0), _COUNT)
        return jax.vmap(functools.partial(operator, form(problem)))(keys)

    programs = [functools.partial(on_many, form=form) for form in (CpuOperators, ArrayOperators)]
    return [np.asarray(run(program, _problem_of(reduction))) for program in programs]


@default_settings()
def find_fault() -> str | None:
    """Returns a description of the first difference between the two forms, or None."""
    plain = _example(12, given=79)
    boxed = _example(9, given=24, boxes="3x3")

    cpu_form, array = _in_both_forms(_search, plain, _as_a_caller)
    if (cpu_form != array).any():
        return "its tabu search made other moves than the array form"

    forms = CpuOperators(_problem_of(plain)), ArrayOperators(_problem_of(plain))
    cpu_form, array = [jax.jit(_distances)(form, array) for form in forms]
    if (cpu_form != array).any():
        return "its distances differ from the array form's"

    cpu_form, array = _in_both_forms(_cross, plain, _as_a_caller)
    if (cpu_form == array)[:, : plain.num_open].mean() < _LEAST_AGREEMENT:
        return "its beliefs differ from the array form's"

    for reduction, run in ((plain, _as_the_engine), (boxed, _as_a_caller)):
        cpu_form, array = _in_both_forms(_walk, reduction, run)
        if not are_legal(
            reduction.instance, np.array([reduction.to_grid(each) for each in cpu_form])
        ):
            return "its walk made an illegal square"
        if np.count_nonzero(array) - np.count_nonzero(cpu_form) > _MOST_SHORTFALL * _COUNT:
            return "its walk fell short of the array form's"
    return None

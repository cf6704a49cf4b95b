"""The search as pure JAX functions, for your own `jit`, `vmap` and `lax.scan`.

An *individual* is a [V] array of `uint8`: for each open cell its symbol, from 1, or 0 for empty,
and then padding of zeros. A value that is out of range, or that the givens forbid in its cell,
counts as empty.

Operators take one individual, and a PRNG key first. Counts such as `tries` are static, and rates
such as `phi` may be traced. docs/functional.md has examples.
"""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.cpu import picking
from mpma_jax.cpu.tracing import default_arithmetic, on_each_shard
from mpma_jax.engine.compiling.implementations import check_implementation, with_operators
from mpma_jax.engine.generations.buckets import Sizes, padded_sizes
from mpma_jax.engine.generations.problems import build_config, build_public_problem
from mpma_jax.engine.operator_table import TABU, WALK, algorithm_of, needs_whole_arrays
from mpma_jax.engine.settings.options import SEARCH_OPTIONS, SearchOptions
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.engine.settings.resolved import RECIPES, Settings
from mpma_jax.engine.settings.unread_flags import unused_settings
from mpma_jax.engine.user.fingerprints import with_fingerprints
from mpma_jax.engine.user.operator import load
from mpma_jax.errors import InputError
from mpma_jax.formats.reading import read_instance
from mpma_jax.plurals import counted
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.legality import find_faults
from mpma_jax.problem.reduction import Reduction, reduce_instance
from mpma_jax.search import crossovers, distance, generation, singly, tabu
from mpma_jax.search import fitness as scores
from mpma_jax.search.algorithm import Method
from mpma_jax.search.config import Config, Recipe, Rules
from mpma_jax.search.generation import Info, State
from mpma_jax.search.operators import Operators
from mpma_jax.search.problem import Problem, without_misfits
from mpma_jax.search.steering import steering_for
from mpma_jax.search.tabu import Search
from mpma_jax.search.user_operators import with_earlier_traces

__all__ = [
    "Config",
    "Info",
    "Problem",
    "Search",
    "State",
    "aux_crossover",
    "belief_crossover",
    "diversity",
    "fitness",
    "fits",
    "gpx_crossover",
    "init",
    "magx_crossover",
    "make_config",
    "make_problem",
    "positions",
    "random_individual",
    "stack_problems",
    "step",
    "tabu_init",
    "tabu_search",
    "tabu_step",
    "to_grid",
    "ux_crossover",
    "walk",
]

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")
_UNLIMITED = 2**31 - 1
_RECIPE = RECIPES[0]


def _narrow(leaf: Any) -> Any:
    """Returns a leaf with 32 bits. Under `jax_enable_x64`, the caller's arrive with 64."""
    dtype = getattr(leaf, "dtype", None)
    if not isinstance(dtype, np.dtype) or dtype.itemsize != 8:
        return leaf
    narrow = np.dtype(f"{dtype.kind}4")
    if dtype.kind in "iu":  # Otherwise 2**32 + 1 would become the symbol 1.
        leaf = leaf.clip(np.iinfo(narrow).min, np.iinfo(narrow).max)
    return leaf.astype(narrow)


def _jitted(
    *static: str,
) -> Callable[[Callable[_Arguments, _Value]], Callable[_Arguments, _Value]]:
    """Returns a decorator like `jax.jit`, for a function that must work in any caller's program.

    The function is traced under JAX's default types, and each device runs it on its own shard. The
    keywords named in `static` are not traced.
    """

    def decorate(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
        @functools.wraps(function)
        def traced(*arguments: Any, **keywords: Any) -> _Value:
            fixed: Any = {name: keywords.pop(name) for name in static if name in keywords}
            return on_each_shard(
                lambda positional, named: function(*positional, **named, **fixed),
                arguments,
                keywords,
            )

        jitted = jax.jit(traced, static_argnames=static)

        @functools.wraps(function)
        def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Value:
            positional, named = jax.tree.map(_narrow, (arguments, keywords))
            with default_arithmetic(), with_earlier_traces():
                return jitted(*positional, **named)

        return call

    return decorate


def _single(problem: Problem) -> Problem:
    chex.assert_rank(problem.lines_of, 2, custom_message="map stacked problems with jax.vmap")
    return problem


def _individual(problem: Problem, colours: jax.Array) -> jax.Array:
    chex.assert_shape(colours, (_single(problem).width,))
    chex.assert_type(colours, jnp.integer)
    return without_misfits(problem, colours)


def _legal(problem: Problem, colours: jax.Array) -> jax.Array:
    return scores.drop_conflicts(problem, _individual(problem, colours))


def _parents(problem: Problem, first: jax.Array, second: jax.Array) -> tuple[jax.Array, jax.Array]:
    return _individual(problem, first), _individual(problem, second)


def _reduce(instance: Any) -> Reduction:
    return reduce_instance(instance if isinstance(instance, Instance) else read_instance(instance))


def make_problem(instance: Instance) -> Problem:
    """Returns an instance as a pytree of arrays. Similar instances get equal shapes.

    Args:
        instance: An `Instance`, or whatever `read_instance` takes.

    Returns:
        A `Problem`, whose individuals have the length V = `problem.width`.

    Raises:
        InputError: The instance cannot be read.
    """
    reduction = _reduce(instance)
    return jax.device_put(build_public_problem(reduction, padded_sizes(reduction)))


def stack_problems(instances: Sequence[Instance]) -> Problem:
    """Returns several instances as one problem, padded alike, to `vmap` over.

    Args:
        instances: Each as for `make_problem`.

    Returns:
        A `Problem` in which every array has a leading axis, with a row for each instance.

    Raises:
        InputError: There is no instance, or one cannot be read.
    """
    if not (reductions := [_reduce(instance) for instance in instances]):
        raise InputError("stack_problems needs at least one instance")
    sizes = Sizes(*map(max, zip(*map(padded_sizes, reductions), strict=True)))
    symbols = max(reduction.fits.shape[2] for reduction in reductions)
    problems = [build_public_problem(reduction, sizes, symbols) for reduction in reductions]
    return jax.device_put(jax.tree.map(lambda *leaves: np.stack(leaves), *problems))


def make_config(
    instance: Instance,
    *,
    crossover: str | Callable | None = None,
    local_search: str | Callable | None = None,
    matching: str | Callable | None = None,
    implementation: str = "auto",
    **flags: Any,
) -> Config:
    """Returns the operators and the numbers of a search, as a pytree.

    Args:
        instance: What the `fast` preset adapts to. The paper's presets suit any instance.
        crossover: "belief", "aux", "ux", "gpx", "magx" or "none"; or your own function
            `(key, problem, first, second) -> child`.
        local_search: "plits", "partialcol" or "walk"; or your own function
            `(key, problem, child) -> individual`, whose result is made legal.
        matching: "nearest" or "random"; or your own function
            `(key, problem, population, index) -> index of the second parent`.
        implementation: "array" for whole-array operators, "cpu" for those tuned for a CPU, or
            "auto" to follow the platform that your program is compiled for.
        **flags: The other search flags, which `help(mpma_jax.solve)` explains, such as `preset`,
            `pop`, `phi` and `reward`. One that has no effect on this search gets a warning.

    Returns:
        A `Config` for `init` and `step`. Its rates may be traced, and its counts are static.

    Raises:
        InputError: A value is out of range, or a function has the wrong signature or result.
    """
    if unknown := sorted(flags.keys() - set(SEARCH_OPTIONS)):
        raise TypeError(f"make_config() has no option {unknown[0]!r}")
    if flags.get("seed") is not None:
        message = "make_config() ignores `seed`: the key that you pass to `init` and `step` decides"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    options = SearchOptions(
        crossover=crossover, local_search=local_search, matching=matching, **flags
    )
    loaded: dict[str, Any] = {kind: load(each) for kind, each in options.user_operators.items()}
    reduction = _reduce(instance)
    settings = resolve(dataclasses.replace(options, **loaded), reduction)
    settings = with_fingerprints(settings, reduction)
    doubts = (each.warning for each in settings.user_operators.values())
    for warning in filter(None, [*doubts, *unused_settings(options, settings).values()]):
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    config = dataclasses.replace(
        build_config(settings),
        phi2=options.phi2,
        implementation=check_implementation(implementation),
    )
    return jax.device_put(jax.tree.map(lambda rate: np.asarray(rate, np.float32), config))


def to_grid(instance: Instance, individual: ArrayLike, *, check: bool = True) -> np.ndarray:
    """Returns an individual as a whole square. It runs on the host, and not under `jit`.

    A value that does not fit its cell is left out.

    Args:
        instance: An `Instance`, or whatever `read_instance` takes.
        individual: [V] a symbol or 0 for each open cell.
        check: Whether to warn if the square is not legal. Pass False to look at an individual that
            may have conflicts.

    Returns:
        [rows, columns] integers, numbered like `Result.codes`.

    Raises:
        InputError: The individual has the length of another instance's.
    """
    reduction = _reduce(instance)
    colours = np.asarray(jax.device_get(individual))
    chex.assert_rank(colours, 1)
    if len(colours) < reduction.num_open or colours[reduction.num_open :].any():
        raise InputError(f"{reduction.instance.source}: the individual is for another instance")
    colours = colours[: reduction.num_open]
    misfits = reduction.misfits(colours)
    grid = reduction.to_grid(np.where(misfits, 0, colours))
    if check and misfits.any():
        cells = counted(int(misfits.sum()), "cell")
        message = f"the individual is not legal: left {cells} empty, whose symbol does not fit"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    if check and (faults := find_faults(reduction.instance, grid)):
        warnings.warn(f"the square is not legal: {faults[0]}", RuntimeWarning, stacklevel=2)
    return grid


def positions(problem: Problem) -> tuple[jax.Array, jax.Array]:
    """Returns the row and the column of each open cell, counted from 0, as two [V] arrays.

    The cells come row by row. Padding lies beyond the grid, where JAX drops an update.

    Args:
        problem: The instance, from `make_problem`.
    """
    rows, columns = _single(problem).positions
    return rows, columns


def fits(problem: Problem) -> jax.Array:
    """Returns [V, symbols + 1] booleans that say which symbols the givens allow in each open cell.

    Index it with a cell and a symbol. Column 0, which stands for empty, is False, as is padding.

    Args:
        problem: The instance, from `make_problem`.
    """
    return _single(problem).fits


@_jitted()
def diversity(problem: Problem, population: jax.Array) -> jax.Array:
    """Returns the mean distance between two individuals, as a share of the open cells.

    The distance is the number of cells in which they differ. A population of one gives 0.

    Args:
        problem: The instance, from `make_problem`.
        population: [P, V] individuals.
    """
    chex.assert_shape(population, (None, _single(problem).width))
    chex.assert_type(population, jnp.integer)
    return distance.diversity(problem, without_misfits(problem, population))


def _with_config(
    function: Callable[..., _Value], key: jax.Array, problem: Problem, config: Config, *rest: State
) -> _Value:
    """Calls a function of `search.generation` with the operators that the engine would use."""
    is_whole = needs_whole_arrays(config, has_regions=problem.families > 3)
    return with_operators(
        "array" if is_whole else config.implementation,
        problem,
        lambda form: function(key, form, algorithm_of(config), config, *rest),
    )


@_jitted()
def init(key: jax.Array, problem: Problem, config: Config) -> State:
    """Returns the state before the first generation.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        config: The search's numbers, from `make_config`.

    Returns:
        A `State` with an empty [P, V] `population`, and a random legal individual as its [V]
        `best`.
    """
    return _with_config(generation.init, key, _single(problem), config)


@_jitted()
def step(key: jax.Array, problem: Problem, config: Config, state: State) -> tuple[State, Info]:
    """Runs one generation: matching, crossover, local search and the population update.

    The generation's number is folded into the key, so one key may serve every step. With
    `jax.random.key(seed)` throughout, it follows `--seed` under the same `--implementation`.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        config: The search's numbers, from `make_config`.
        state: From `init`, or from the last `step`. Cells that conflict in it are emptied first.

    Returns:
        The next `State`, and an `Info` with the best and the mean score as scalars.
    """
    chex.assert_shape(state.population, (config.pop, _single(problem).width))
    # Selection counts filled cells, so it would favour whatever a caller has put in illegally.
    legal = functools.partial(_legal, problem)
    state = state._replace(population=jax.vmap(legal)(state.population), best=legal(state.best))
    return _with_config(generation.step, key, problem, config, state)


@_jitted()
def random_individual(key: jax.Array, problem: Problem) -> jax.Array:
    """Draws a symbol for each open cell, uniformly from those that fit it.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.

    Returns:
        A [V] individual, which usually has conflicts.
    """
    return crossovers.random_colours(key, _single(problem))


@_jitted()
def fitness(problem: Problem, individual: jax.Array, *, phi: ArrayLike = 0.5) -> jax.Array:
    """Computes the paper's F = f + phi c, for f empty open cells and c pairs in conflict.

    Args:
        problem: The instance, from `make_problem`.
        individual: [V] a symbol or 0 for each open cell.
        phi: What a pair of cells in conflict costs, where an empty cell costs 1.

    Returns:
        F as a scalar. Lower is better.
    """
    return scores.fitness(problem, _individual(problem, individual), phi)


@_jitted()
def tabu_init(problem: Problem, individual: jax.Array) -> Search:
    """Starts a tabu search from an individual, with nothing tabu.

    Args:
        problem: The instance, from `make_problem`.
        individual: [V] a symbol or 0 for each open cell.

    Returns:
        A `Search`, with the [V] present `colours`, the [V] `best` so far, and a count of `moves`.
    """
    return tabu.init(problem, _individual(problem, individual))


@_jitted()
def tabu_step(
    key: jax.Array,
    problem: Problem,
    search: Search,
    *,
    phi: ArrayLike = 0.5,
    alpha: ArrayLike = 0.6,
) -> Search:
    """Makes one move of PLITS, by the recolouring of an empty or conflicting cell with least F.

    The cell's old colour is then tabu for L + alpha * (empty and conflicting cells) steps, with L
    drawn from 0 to 9. A tabu move is allowed if it beats `search.best`, the individual with the
    least F so far. One key may serve every step.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        search: From `tabu_init`, or from the last step. To change its individual, start a new one.
        phi: What a pair of cells in conflict costs, where an empty cell costs 1.
        alpha: Steps that a move stays tabu, for each empty or conflicting cell.

    Returns:
        The `Search` one iteration later.
    """
    chex.assert_shape(search.colours, (_single(problem).width,))
    chex.assert_rank([phi, alpha], 0)
    terms = tabu.in_integers(Rules(_UNLIMITED, phi, alpha))
    move = functools.partial(tabu.tabu_step, key, problem, search, terms)
    return lax.platform_dependent(cpu=lambda: move(picking.pick), default=move)


def _search(
    implementation: str,
    method: Method,
    key: jax.Array,
    problem: Problem,
    start: jax.Array,
    rules: Rules,
) -> jax.Array:
    def run(form: Operators) -> jax.Array:
        return singly.local_search(form, method, key, start, rules)

    return with_operators(implementation, problem, run)


@_jitted("moves", "implementation")
def tabu_search(
    key: jax.Array,
    problem: Problem,
    individual: jax.Array,
    *,
    moves: int,
    phi: ArrayLike = 0.5,
    alpha: ArrayLike = 0.6,
    implementation: str = "auto",
) -> jax.Array:
    """Runs `tabu_step` for `moves` iterations under one key, and on a CPU does so far faster.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        individual: [V] a symbol or 0 for each open cell.
        moves: How many steps to take. It is static.
        phi: What a pair of cells in conflict costs, where an empty cell costs 1.
        alpha: Steps that a move stays tabu, for each empty or conflicting cell.
        implementation: "array" for whole-array operators, "cpu" for those tuned for a CPU, or
            "auto" to follow the platform that your program is compiled for.

    Returns:
        The [V] individual with the least F that was seen. It may have conflicts.
    """
    chex.assert_rank([phi, alpha], 0)
    start = _individual(problem, individual)
    return _search(implementation, TABU, key, problem, start, Rules(moves, phi, alpha))


@_jitted()
def aux_crossover(
    key: jax.Array, problem: Problem, first: jax.Array, second: jax.Array, *, beta: ArrayLike = 20.0
) -> jax.Array:
    """Applies the paper's asymmetric uniform crossover, AUX.

    Each cell follows `second` with chance |V| / (beta * the parents' Hamming distance).

    So the child lies about |V| / beta from `first`. Parents closer than that give `second`.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        first: [V] the first parent.
        second: [V] the second parent.
        beta: The larger it is, the closer the child stays to `first`.

    Returns:
        A [V] child, which may have conflicts.
    """
    return crossovers.aux(key, problem, *_parents(problem, first, second), beta)


@_jitted()
def ux_crossover(
    key: jax.Array, problem: Problem, first: jax.Array, second: jax.Array
) -> jax.Array:
    """Applies the uniform crossover, in which each cell follows either parent with chance 1/2.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        first: [V] the first parent.
        second: [V] the second parent.

    Returns:
        A [V] child, which may have conflicts.
    """
    return crossovers.ux(key, problem, *_parents(problem, first, second))


@_jitted()
def gpx_crossover(
    key: jax.Array, problem: Problem, first: jax.Array, second: jax.Array
) -> jax.Array:
    """Applies the greedy partition crossover, GPX.

    The parents take turns to pass on their largest remaining colour class. The cells that are left
    get random symbols.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        first: [V] the first parent.
        second: [V] the second parent.

    Returns:
        A [V] child, which may have conflicts.
    """
    return crossovers.gpx(key, problem, *_parents(problem, first, second))


@_jitted()
def magx_crossover(
    key: jax.Array, problem: Problem, first: jax.Array, second: jax.Array
) -> jax.Array:
    """Applies MAGX, which passes on the largest remaining colour class of either parent.

    The cells that are left keep any symbol on which the parents agree, and else get a random one.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        first: [V] the first parent.
        second: [V] the second parent.

    Returns:
        A [V] child, which may have conflicts.
    """
    return crossovers.magx(key, problem, *_parents(problem, first, second))


@_jitted("sweeps", "patient", "fading", "capped", "implementation")
def belief_crossover(
    key: jax.Array,
    problem: Problem,
    first: jax.Array,
    second: jax.Array,
    *,
    reward: ArrayLike = _RECIPE.reward,
    noise: ArrayLike = _RECIPE.noise,
    bias: ArrayLike = _RECIPE.bias,
    sweeps: int = _RECIPE.sweeps,
    patient: bool = False,
    fading: bool = False,
    capped: bool = False,
    implementation: str = "auto",
) -> jax.Array:
    """Makes a child by belief propagation, which is biased toward the parents and then hardened.

    A symbol's weight in a cell is exp(reward + noise * U(-1/2, 1/2) + bias * parents that hold it).
    Each child redraws noise and bias within a factor of 2. Empty parents give a fresh child.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        first: [V] the first parent.
        second: [V] the second parent.
        reward: The log weight of every symbol that fits. The higher, the more an empty cell is
            avoided.
        noise: The width of the random part of each log weight, which makes children differ.
        bias: What each parent that holds a symbol adds to its log weight.
        sweeps: How many times every message is updated. It is static.
        patient: Hardens the beliefs in the way that suits large or loose squares. Use about 1000
            sweeps and a noise of 0.05 with it.
        fading: Lets noise and bias fade out over the first half of the sweeps.
        capped: Caps the messages, which keeps the beliefs of a very tight square from collapsing.
        implementation: "array" for whole-array operators, "cpu" for those tuned for a CPU, or
            "auto" to follow the platform that your program is compiled for.

    Returns:
        A [V] child, which may have a few conflicts.
    """
    recipe = Recipe(reward, noise, bias, Settings.spread)
    first, second = _parents(problem, first, second)
    steering = steering_for(patient, fading, capped)

    def cross(form: Operators) -> jax.Array:
        return singly.belief_child(form, key, first, second, recipe, sweeps, steering)

    return with_operators(implementation, problem, cross)


@_jitted("tries", "implementation")
def walk(
    key: jax.Array,
    problem: Problem,
    individual: jax.Array,
    *,
    tries: int = 800,
    uphill: ArrayLike = 0.0,
    implementation: str = "auto",
) -> jax.Array:
    """Empties the cells that conflict with earlier ones, and then improves the individual.

    Each try draws a free line, and fills a cell on it if that evicts one other cell at most. It
    returns the best individual that it saw.

    Args:
        key: A PRNG key, as from `jax.random.key`.
        problem: The instance, from `make_problem`.
        individual: [V] a symbol or 0 for each open cell.
        tries: How many lines to try to fill. It is static.
        uphill: The share of the tries, up to 1/32, that may empty more cells than they fill.
        implementation: "array" for whole-array operators, "cpu" for those tuned for a CPU, or
            "auto" to follow the platform that your program is compiled for.

    Returns:
        A legal [V] individual.
    """
    legal = _legal(problem, individual)
    return _search(implementation, WALK, key, problem, legal, Rules(tries, uphill=uphill))

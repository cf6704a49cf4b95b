"""The search as pure JAX functions, for your own `jit`, `vmap` and `lax.scan`.

An *individual* is a [V] array of `uint8`: for each open cell its symbol, from 1, or 0 for empty,
and then padding of zeros. A value that is out of range, or that the givens forbid in its cell,
counts as empty.

Operators take a PRNG key first, and most take one individual. Counts such as `tries` are static,
and rates such as `phi` may be traced. docs/functional.md has examples.
"""

from mpma_jax.functional.crossovers import (
    aux_crossover,
    belief_crossover,
    gpx_crossover,
    magx_crossover,
    random_individual,
    ux_crossover,
)
from mpma_jax.functional.generations import init, make_config, step
from mpma_jax.functional.local_searches import (
    fitness,
    partialcol,
    plits,
    repair,
    tabu_init,
    tabu_search,
    tabu_step,
    walk,
)
from mpma_jax.functional.populations import distances, diversity, nearest_partners, spaced_survivors
from mpma_jax.functional.problems import fits, make_problem, positions, stack_problems, to_grid
from mpma_jax.search.config import Config
from mpma_jax.search.problem import Problem
from mpma_jax.search.state import Info, State
from mpma_jax.search.tabu import Search

__all__ = [
    "Config",
    "Info",
    "Problem",
    "Search",
    "State",
    "aux_crossover",
    "belief_crossover",
    "distances",
    "diversity",
    "fitness",
    "fits",
    "gpx_crossover",
    "init",
    "magx_crossover",
    "make_config",
    "make_problem",
    "nearest_partners",
    "partialcol",
    "plits",
    "positions",
    "random_individual",
    "repair",
    "spaced_survivors",
    "stack_problems",
    "step",
    "tabu_init",
    "tabu_search",
    "tabu_step",
    "to_grid",
    "ux_crossover",
    "walk",
]

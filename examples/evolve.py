"""Evolves a population under one `jit`, and prints a checked square.

python examples/evolve.py FILE [GENERATIONS]
"""

import sys

import jax

import mpma_jax
from mpma_jax import functional as mf

instance = mpma_jax.read_instance(sys.argv[1])
generations = int(sys.argv[2]) if sys.argv[2:] else 200


@jax.jit
def evolve(key: jax.Array, problem: mf.Problem, config: mf.Config) -> mf.State:
    def generation(state: mf.State, _: None) -> tuple[mf.State, mf.Info]:
        return mf.step(key, problem, config, state)

    return jax.lax.scan(generation, mf.init(key, problem, config), length=generations)[0]


state = evolve(jax.random.key(0), mf.make_problem(instance), mf.make_config(instance))
square = mf.to_grid(instance, state.best)  # It warns of a square that is not legal.
for row in square:
    print(*(instance.symbols[code - 1] if code else "." for code in row))
print(f"{(square > 0).sum()} of {square.size} cells filled", file=sys.stderr)

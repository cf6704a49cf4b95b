import jax.numpy as jnp


def counts(key, problem):
    return {"changes": jnp.zeros(problem.width, jnp.int32), "generations": 0}


def count(key, problem, memory, starts, children):
    changes = memory["changes"] + (starts != children).sum(0)
    return {"changes": changes, "generations": memory["generations"] + 1}


def where_calm(key, problem, first, second, *, memory, limit):
    return jnp.where(memory["changes"] < limit * memory["generations"], second, first)

"""The crossover with which `own-v3.ckpt` was made."""

import jax.numpy as jnp


def alternate(key, problem, first, second):
    return jnp.where(jnp.arange(len(first)) % 2 == 0, first, second)

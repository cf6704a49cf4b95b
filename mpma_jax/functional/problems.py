"""Turns instances into problems, and individuals into squares."""

import warnings
from collections.abc import Sequence

import chex
import jax
import numpy as np
from jax.typing import ArrayLike

from mpma_jax.engine.generations.buckets import Sizes, padded_sizes
from mpma_jax.engine.generations.problems import build_public_problem
from mpma_jax.errors import InputError
from mpma_jax.functional.arguments import reduced, single
from mpma_jax.plurals import counted
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.legality import find_faults
from mpma_jax.search.problem import Problem


def make_problem(instance: Instance) -> Problem:
    """Returns an instance as a pytree of arrays. Similar instances get equal shapes.

    Args:
        instance: An `Instance`, or whatever `read_instance` takes.

    Returns:
        A `Problem`, whose individuals have the length V = `problem.width`.

    Raises:
        InputError: The instance cannot be read.
    """
    reduction = reduced(instance)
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
    if not (reductions := [reduced(instance) for instance in instances]):
        raise InputError("stack_problems needs at least one instance")
    sizes = Sizes(*map(max, zip(*map(padded_sizes, reductions), strict=True)))
    symbols = max(reduction.fits.shape[2] for reduction in reductions)
    problems = [build_public_problem(reduction, sizes, symbols) for reduction in reductions]
    return jax.device_put(jax.tree.map(lambda *leaves: np.stack(leaves), *problems))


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
    reduction = reduced(instance)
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
    rows, columns = single(problem).positions
    return rows, columns


def fits(problem: Problem) -> jax.Array:
    """Returns [V, symbols + 1] booleans that say which symbols the givens allow in each open cell.

    Index it with a cell and a symbol. Column 0, which stands for empty, is False, as is padding.

    Args:
        problem: The instance, from `make_problem`.
    """
    return single(problem).fits

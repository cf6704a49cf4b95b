"""Starts each kind of exact job in its child process."""

import dataclasses
from collections.abc import Callable

import numpy as np

from mpma_jax.exact.cover import Cover
from mpma_jax.exact.worker import Worker
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.labels import NO_LABELS

Wake = Callable[[], None]


def start_on(instance: Instance, function: str, *arguments: object, wake: Wake) -> Worker:
    """A job of `highs` or `clash`. Labels stay here, because they may be pandas objects."""
    return Worker(function, dataclasses.replace(instance, labels=NO_LABELS), *arguments, wake=wake)


def start_sat(cover: Cover, seed: int, limit: float, conflicts: float, wake: Wake) -> Worker:
    """`sat.find_completions`."""
    lines = cover.as_lists(np.flatnonzero(cover.required))
    return Worker("sat.find_completions", *lines, seed, limit, conflicts, wake=wake)

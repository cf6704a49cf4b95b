"""Lays a reduction and some settings out as the search's pytrees, in NumPy."""

import dataclasses
from typing import Any

import numpy as np

from mpma_jax.cpu.tables import build_tables
from mpma_jax.engine.generations.buckets import Sizes
from mpma_jax.engine.settings.resolved import Settings
from mpma_jax.problem.reduction import Reduction
from mpma_jax.search.config import Config, Parameters, Recipe
from mpma_jax.search.problem import MoveTables, Problem


def _members(lines: np.ndarray, sizes: Sizes) -> np.ndarray:
    """Returns the [V, D] candidates on each line of one family, from the line of each candidate."""
    members = np.full((sizes.width, sizes.depth), sizes.capacity - 1, np.int32)
    bound = np.flatnonzero(lines < sizes.width - 1)
    by_line = bound[np.argsort(lines[bound].astype(np.uint16), kind="stable")]
    counts = np.bincount(lines[bound], minlength=sizes.width)
    members[np.arange(sizes.depth) < counts[:, None]] = by_line
    return members


def _move_tables(problem: Any) -> MoveTables:
    width = problem.width
    spare = problem.spare
    lines = [
        np.where(each == spare, spare, family * width + each).astype(np.uint32)
        for family, each in enumerate(problem.lines_of[1:], 1)
    ]
    arrays: dict = {
        "cell": np.append(problem.lines_of[0], np.arange(width)).astype(np.uint32),
        "colour": np.pad(problem.colour_of, (0, width)).astype(np.uint32),
        "lines": tuple(np.pad(each, (0, width), constant_values=spare) for each in lines),
        "lines_at": tuple(each[problem.candidate_of.T.ravel()] for each in lines),
    }
    return MoveTables(**arrays)


def build_problem(
    reduction: Reduction, sizes: Sizes, forms: tuple[str, ...] = ("array", "cpu")
) -> Problem:
    """Returns the problem with the tables that some `forms` need.

    Those are "array", "cpu", "walk" for the CPU form of the walk alone, and "chain" for the
    sampler.
    """
    needs_moves = "array" in forms or (sizes.families > 3 and "chain" not in forms)
    needs_members = needs_moves or "chain" in forms
    colours, lines = reduction.candidates()
    count = len(colours)
    (rows, columns, symbols) = reduction.fits.shape
    lines_of = np.full((sizes.families, sizes.capacity), sizes.width - 1, np.int32)
    lines_of[: len(lines), :count] = np.where(lines < 0, sizes.width - 1, lines)
    candidate_of = np.full((sizes.width, sizes.side), sizes.capacity - 1, np.int32)
    candidate_of[lines[0], colours] = np.arange(count, dtype=np.int32)
    domain_sizes = np.bincount(lines[0], minlength=sizes.width)
    arrays: dict = {
        "given": np.int32(reduction.instance.given),
        "num_open": np.int32(reduction.num_open),
        "num_colours": np.int32(max(rows, columns, symbols + 1)),
        "first_candidate": np.cumsum([0, *domain_sizes], dtype=np.int32),
        "candidate_of": candidate_of,
        "colour_of": np.pad(colours, (0, sizes.capacity - count)),
        "lines_of": lines_of,
        "members": None,
        "move_tables": None,
    }
    if needs_members:
        arrays["members"] = np.stack([_members(family, sizes) for family in lines_of])
    problem = Problem(**arrays)
    if needs_moves:
        problem = problem._replace(move_tables=_move_tables(problem))
    if "cpu" in forms or "walk" in forms:
        problem = problem._replace(tables=build_tables(problem, reduction.fits, "cpu" in forms))
    return problem


def build_public_problem(reduction: Reduction, sizes: Sizes, symbols: int = 0) -> Problem:
    """Returns the problem with all that a user's code may need, for at least so many symbols."""
    spare = (0, sizes.width - reduction.num_open)
    places = np.array([reduction.rows, reduction.columns], np.int32)
    fits = reduction.fits[reduction.rows, reduction.columns]
    return build_problem(reduction, sizes)._replace(
        positions=np.pad(places, ((0, 0), spare), constant_values=sizes.side),
        fits=np.pad(fits, (spare, (1, max(symbols - fits.shape[1], 0)))),
    )


def build_config(settings: Settings) -> Config:
    """Returns the settings as the pytree that the search's functions take."""
    rewards, noises, biases, sweeps = zip(*settings.recipes, *settings.later_recipes, strict=True)
    spreads = [settings.spread] * len(sweeps)
    recipes = Recipe(*np.array([rewards, noises, biases, spreads], np.float32))
    shared = {field.name: getattr(settings, field.name) for field in dataclasses.fields(Parameters)}
    rates = {kind: each.rates for kind, each in settings.user_operators.items()}
    return Config(
        recipes=recipes,
        sweeps=sweeps,
        early_recipes=len(settings.recipes),
        user_rates=rates,
        **shared,
    )

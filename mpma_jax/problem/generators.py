"""Generates random givens, and random Latin squares."""

import collections
import itertools
import random
from collections.abc import Callable, Iterable

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.problem.instance import Instance

_QC_ATTEMPTS = 20
# Jacobson-Matthews moves for each cell, beyond which larger orders stop following n^3.
_MIXING_MOVES_PER_CELL = 40


Watch = Callable[[range], Iterable[int]]


def random_givens(empty: Instance, given: int, rng: random.Random) -> np.ndarray:
    """Returns a grid with random legal symbols in so many random cells."""
    order = len(empty.grid)
    units = np.stack(empty.units, 2).tolist()
    cells = list(itertools.product(range(order), repeat=2))
    for _ in range(_QC_ATTEMPTS):
        grid = np.zeros((order, order), np.int32)
        lacks: dict[tuple, set[int]] = collections.defaultdict(lambda: set(range(1, order + 1)))
        rng.shuffle(cells)
        placed = 0
        for row, column in cells:
            places = [lacks[each] for each in enumerate(units[row][column]) if each[1] >= 0]
            if placed < given and (fitting := set.intersection(*places)):
                grid[row, column] = symbol = rng.choice(sorted(fitting))
                for place in places:
                    place.remove(symbol)
                placed += 1
        if placed == given:
            return grid
    raise InputError(
        f"--ratio: random placement jams near {placed} of the {given} cells asked for; "
        "lower the ratio, or use --kind=qwh"
    )


def random_latin_square(order: int, rng: random.Random, watch: Watch = iter) -> np.ndarray:
    """Returns a random square on symbols from 1, by Jacobson and Matthews's chain (1996)."""
    span = range(order)
    rows = rng.sample(span, order)
    columns = rng.sample(span, order)
    # Three views of the incidence cube: where each line holds a 1. While the square is improper,
    # the three lines through its -1 hold two.
    symbols_at: list[list[list[int]]] = [[[] for _ in span] for _ in span]
    columns_of: list[list[list[int]]] = [[[] for _ in span] for _ in span]
    rows_of: list[list[list[int]]] = [[[] for _ in span] for _ in span]

    def put(r: int, c: int, s: int) -> None:
        symbols_at[r][c].append(s)
        columns_of[r][s].append(c)
        rows_of[c][s].append(r)

    def take(r: int, c: int, s: int) -> None:
        symbols_at[r][c].remove(s)
        columns_of[r][s].remove(c)
        rows_of[c][s].remove(r)

    for r, c in itertools.product(span, span):
        put(r, c, (rows[r] + columns[c]) % order)
    # Count proper squares, not moves: stopping at the first proper square after a fixed number of
    # moves would favour some squares. About `order` moves lie between two proper ones.
    for _ in watch(range(order * min(order, _MIXING_MOVES_PER_CELL) + 50)):
        r, c, s = (rng.randrange(order) for _ in range(3))
        if s in symbols_at[r][c]:
            continue
        improper = False
        while True:
            s2, c2, r2 = map(rng.choice, (symbols_at[r][c], columns_of[r][s], rows_of[c][s]))
            if not improper:
                put(r, c, s)
            for triple in ((r, c, s2), (r, c2, s), (r2, c, s)):
                take(*triple)
            for triple in ((r, c2, s2), (r2, c, s2), (r2, c2, s)):
                put(*triple)
            r = r2
            c = c2
            s = s2
            improper = s not in symbols_at[r][c]
            if not improper:
                take(r, c, s)
                break
    return np.array(symbols_at, np.int32)[:, :, 0] + 1

"""Finds an unsatisfiable core: a few givens and restrictions that alone prevent a completion.

The report and the manual call such a core a *clash*.
"""

import collections
import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mpma_jax.exact import sat
from mpma_jax.exact.cover import Cover, first_lines, lines_through
from mpma_jax.exact.warm_start import climb
from mpma_jax.messages import Channel, UnsatCore
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.legality import require_completions
from mpma_jax.problem.reduction import Reduction, reduce_instance

# The first round's effort. Each later round doubles it.
_CANDIDATES = 3000  # that CaDiCaL is given
_CONFLICTS = 2000
_TRIES_PER_CELL = 4  # of the walk
_MOST_CELLS = 2500  # that count for those tries
_TRIES_PER_HOLE = 8


class Decision(NamedTuple):
    """Whether an instance can be completed, and what shows it."""

    completable: bool | None
    core: np.ndarray  # a mask of the givens that are enough to prevent it, if it cannot
    square: np.ndarray  # the best extension seen
    shown_by: str = "counting"  # or "sat" or "lp", if it cannot


def only(instance: Instance, givens: np.ndarray) -> Instance:
    """Returns the instance with only the givens in a mask.

    The others may still be filled in again.
    """
    allowed = instance.allowed
    if allowed is not None:
        allowed = allowed | (instance.grid[:, :, None] == np.arange(1, allowed.shape[2] + 1))
    return dataclasses.replace(instance, grid=instance.grid * givens, allowed=allowed)


def _blockers(cover: Cover, lines: np.ndarray) -> np.ndarray:
    """Returns a mask of a few givens that rule out all that the givens do on some lines."""
    instance = cover.instance
    fits = cover.reduction.fits
    is_chosen = np.isin(np.arange(len(cover.sizes)), lines)
    cells, *families = np.split(is_chosen, first_lines(instance)[1:-1])
    on_them = np.broadcast_to(cells.reshape(*instance.grid.shape, 1), fits.shape)
    for unit, family in zip(instance.units, families, strict=True):
        on_them = on_them | (family.reshape(-1, fits.shape[2])[unit] & (unit >= 0)[:, :, None])
    lost = on_them & ~fits & (True if instance.allowed is None else instance.allowed)
    culprits = cover.given_on[lines_through(instance, *np.nonzero(lost))]
    chosen = np.zeros(instance.cells, bool)
    while len(culprits):
        chosen[worst := np.bincount(culprits[culprits >= 0]).argmax()] = True
        culprits = culprits[(culprits != worst).all(1)]
    return chosen.reshape(instance.grid.shape)


def _fill_tightest(cover: Cover, effort: int, square: np.ndarray) -> Decision:
    """Tries the tightest lines: a few may not all be filled, or they may give a completion."""
    required = np.flatnonzero(cover.required)
    wanted = required[np.argsort(cover.sizes[required], kind="stable")]
    room = effort * _CANDIDATES * cover.lines_of.shape[1]
    wanted = wanted[: max(1, np.searchsorted(np.cumsum(cover.sizes[wanted]), room))]
    used = np.flatnonzero(np.isin(cover.lines_of, wanted).any(1))
    answer, found = sat.examine(cover.lines_of[used], wanted, effort * _CONFLICTS)
    if answer is None:  # Clause learning is poor at counting, and the LP is good at it.
        from mpma_jax.exact.highs import unmet_needs

        found = unmet_needs(cover.lines_of[used], wanted)
    if not answer and len(found):
        return Decision(False, _blockers(cover, found), square, "lp" if answer is None else "sat")
    if answer and len(wanted) == len(required):
        return Decision(True, cover.instance.grid > 0, cover.squares(used[found][None])[0])
    return Decision(None, cover.instance.grid > 0, square)


def decide(instance: Instance, start: np.ndarray, rounds: float = np.inf) -> Decision:
    """Decides whether an instance can be completed, by a walk, CaDiCaL and the LP in turn.

    The walk starts from the legal square `start`. Each of the `rounds` has twice the effort of the
    last.
    """
    givens = instance.grid > 0
    square = start
    # Smetaniuk (1981): fewer than n givens never prevent a completion of order n.
    if instance.is_plain_square and instance.given < len(instance.symbols):
        return Decision(True, givens, square)
    cover = Cover(reduce_instance(instance))
    if max(np.bincount(unit[unit >= 0]).max() for unit in instance.units) > len(instance.symbols):
        return Decision(False, np.zeros_like(givens), square)
    starved = np.flatnonzero(cover.required & (cover.sizes == 0))[:20]
    if len(starved):
        return Decision(False, min((_blockers(cover, x) for x in starved), key=np.sum), square)
    for number in itertools.takewhile(lambda each: each < rounds, itertools.count()):
        tries = _TRIES_PER_CELL * min(instance.cells, _MOST_CELLS)
        tries += _TRIES_PER_HOLE * int(np.count_nonzero(square == 0))
        square = climb(cover, square, instance.cells, tries << number, number)
        is_full = Decision(True, givens, square)
        decision = is_full if square.all() else _fill_tightest(cover, 1 << number, square)
        if decision.completable:
            require_completions(instance, decision.square[None])
        if decision.completable is not None:
            return decision
    return Decision(None, givens, square)


def drop_each(
    instance: Instance, core: np.ndarray, doubtful: np.ndarray, rounds: float
) -> Iterator[tuple[tuple[int, int], Decision]]:
    """Yields each doubtful given of a core, with the decision on the core without it.

    Whenever that shows a smaller core, it goes on from that one.
    """
    square = instance.grid
    for row, column in np.argwhere(doubtful).tolist():
        if core[row, column]:
            rest = core.copy()
            rest[row, column] = False
            # The last trial's square needs little repairing, so the walk starts from it.
            decision = decide(trial := only(instance, rest), _adapted(square, trial), rounds)
            square = decision.square
            core = decision.core if decision.completable is False else core
            yield (row, column), decision


def restricted_cells(instance: Instance) -> np.ndarray:
    """Returns a mask of the empty cells that do not allow every symbol."""
    if instance.allowed is None:
        return np.zeros(instance.grid.shape, bool)
    return ~instance.allowed.all(2) & (instance.grid == 0)


def restricted_to(instance: Instance, cells: np.ndarray) -> Instance:
    """Returns the instance with no other restrictions than those of the cells in a mask."""
    if instance.allowed is None:
        return instance
    return dataclasses.replace(instance, allowed=instance.allowed | ~cells[:, :, None])


def _fewer_restrictions(
    alone: Instance, pause: Callable[[], None]
) -> Iterator[tuple[np.ndarray, str]]:
    """Yields ever smaller masks of the restrictions that the core needs, and what showed each.

    It drops them in runs, and halves a run that holds one which is needed.
    """
    kept = restricted_cells(alone)
    runs = collections.deque([(np.flatnonzero(kept), 1)] if kept.any() else [])
    while runs:
        pause()
        run, rounds = runs.popleft()
        rest = kept.copy()
        rest.flat[run] = False
        decision = decide(restricted_to(alone, rest), alone.grid, rounds)
        if decision.completable is False:
            yield (kept := rest), decision.shown_by
        elif len(run) > 1:
            runs.extendleft((half, rounds) for half in np.array_split(run, 2))
        elif decision.completable is None:
            runs.append((run, rounds + 1))


def explain(channel: Channel, reduction: Reduction) -> None:
    """Sends ever smaller cores, until one has no given and no restriction to spare."""
    instance = reduction.instance
    completable, core, _, shown_by = decide(only(instance, instance.grid > 0), instance.grid)
    if completable:
        return

    def send(restricted: np.ndarray | None = None, is_minimal: bool = False) -> None:
        cells = restricted_cells(only(instance, core)) if restricted is None else restricted
        channel.send(UnsatCore(core, shown_by, is_minimal, cells))

    send()
    is_needed = np.zeros_like(core)
    rounds = 0
    restricted = None
    # The easy givens go first, so that one hard question does not use up the time.
    while (doubtful := core & ~is_needed).any():
        rounds += 1
        for cell, decision in drop_each(instance, core, doubtful, rounds):
            channel.pause()
            is_needed[cell] = bool(decision.completable)
            if decision.completable is False:
                core = decision.core
                shown_by = decision.shown_by
                send()
    for restricted, shown_by in _fewer_restrictions(only(instance, core), channel.pause):  # noqa: B007
        send(restricted)
    send(restricted, is_minimal=True)


def _adapted(square: np.ndarray, instance: Instance) -> np.ndarray:
    """Returns a legal square for other givens, by emptying the cells that conflict with them."""
    square = np.where(instance.grid > 0, instance.grid, square)
    for row, column in np.argwhere(instance.grid):
        for unit in instance.units:
            rivals = (unit == unit[row, column]) & (unit >= 0) & (instance.grid == 0)
            square[rivals & (square == instance.grid[row, column])] = 0
    return square

"""Generates seeded random instances of the two published kinds, and puzzles."""

import concurrent.futures
import dataclasses
import functools
import itertools
import numbers
import random
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from mpma_jax.errors import InputError
from mpma_jax.formats.reading import read_instance
from mpma_jax.keywords import plain
from mpma_jax.messages import Channel
from mpma_jax.plurals import counted
from mpma_jax.problem.generators import Watch, random_givens, random_latin_square
from mpma_jax.problem.haraguchi import LARGEST_NUMBER, LARGEST_ORDER, haraguchi_grid
from mpma_jax.problem.instance import Instance, check_size, numbered_symbols
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run.options import Options
from mpma_jax.run.preparing import prepare
from mpma_jax.run.state import Listener
from mpma_jax.system.signals import Interrupt

if TYPE_CHECKING:
    from mpma_jax.generating.puzzles import PuzzleMaker
    from mpma_jax.run.sampler import Sampler

KINDS = ("qc", "haraguchi", "qwh", "puzzle")
UNFAIR = "its full square is NOT uniformly random, because the chain did not mix with these regions"
_FILLING_SECONDS = 300
_LARGEST_PUZZLE = 64  # Its formula has a variable for each cell and symbol.
_SQUARES_AT_ONCE = 16  # so that their chains share the cores


@dataclasses.dataclass(frozen=True)
class _EmptyGrid:
    """An empty grid, equal to any other with the same regions."""

    fingerprint: str
    empty: Instance = dataclasses.field(compare=False)


@functools.lru_cache(4)
def _sampler(rules: _EmptyGrid) -> "Sampler":
    """Returns the sampler of an empty grid. All seeds share it, so it is tuned only once."""
    from mpma_jax.run.sampler import Sampler, completes_quickly

    reduction = reduce_instance(rules.empty)
    if not completes_quickly(reduction):
        options = Options(pop=2, time_limit=_FILLING_SECONDS)
        result = prepare(rules.empty, options, Listener()).solve(Interrupt())
        if not result.complete:
            raise InputError(f"no full square with these regions was found: {result.verdict}")
    return Sampler(reduction, Options(), Channel(lambda note: None))


@functools.lru_cache(4)
def _puzzle_maker(rules: _EmptyGrid) -> "PuzzleMaker":
    from mpma_jax.generating.puzzles import PuzzleMaker

    return PuzzleMaker(rules.empty)


def _check(kind: str, order: int, ratio: float | None, seed: int) -> None:
    if kind not in KINDS:
        raise InputError(f"--kind={kind}: choose qc, haraguchi, qwh or puzzle")
    for flag, value in (("order", order), ("seed", seed)):
        if not isinstance(value, numbers.Integral):
            raise InputError(f"--{flag}={value}: must be a whole number")
    check_size(order, "rows", "--order")
    if kind == "haraguchi" and order > LARGEST_ORDER:
        raise InputError(f"--order={order}: the limit for this kind is {LARGEST_ORDER}")
    if kind == "puzzle" and order > _LARGEST_PUZZLE:
        raise InputError(f"--order={order}: the limit for a puzzle is {_LARGEST_PUZZLE}")
    if ratio is None and kind != "puzzle":
        raise InputError(f"--ratio is required for --kind={kind}")
    if ratio is not None and not 0 <= ratio <= 1:
        raise InputError(f"--ratio={ratio}: must be from 0 to 1")
    if seed < 0:
        raise InputError(f"--seed={seed}: must be at least 0")


class Generator:
    """Makes instances of one kind, size and set of regions. Each depends on its seed alone."""

    def __init__(
        self, kind: str, order: int, ratio: float | None, first_seed: int, **regions: Any
    ) -> None:
        order, ratio, first_seed = map(plain, (order, ratio, first_seed))
        _check(kind, order, ratio, first_seed)
        self._kind = kind
        self._ratio = ratio
        self._first_seed = first_seed
        self._given = round((ratio or 0) * order * order)
        self._stem = f"{kind}-{order}" if ratio is None else f"{kind}-{order}-{ratio * 100:g}"
        grid = np.zeros((order, order), int)
        symbols = numbered_symbols(order)
        square = Instance(grid, symbols, source=self.name(0), format="generated")
        self.empty = read_instance(square, **regions)
        self._rules = _EmptyGrid(self.empty.fingerprint, self.empty)
        if kind == "haraguchi" and self.empty.layers:
            raise InputError("--kind=haraguchi: its recipe knows no regions; --kind=qc does")

    def name(self, number: int) -> str:
        seed = self._first_seed + number
        if self._kind == "haraguchi":
            return f"{self._stem.replace('haraguchi', 'QC')}-{seed}"
        return f"{self._stem}-s{seed}"

    def instances(self, count: int, watch: Watch) -> Iterator[Instance]:
        if self._kind == "haraguchi" and self._first_seed + count - 1 > LARGEST_NUMBER:
            raise InputError(f"--seed: this kind's seeds end at {LARGEST_NUMBER}")
        squares = self._sampled_squares(count) if self.is_sampled else itertools.repeat(None, count)
        for number, square in enumerate(squares):
            yield self._make(number, square, watch)

    def _sampled_squares(self, count: int) -> Iterator[np.ndarray]:
        """Yields full squares, and draws the next few while the caller works on the last."""
        sampler = _sampler(self._rules)
        seeds = range(self._first_seed, self._first_seed + count)
        ready = sampler.one_for_each(seeds[:_SQUARES_AT_ONCE])
        with concurrent.futures.ThreadPoolExecutor(1) as thread:
            for first in range(_SQUARES_AT_ONCE, count, _SQUARES_AT_ONCE):
                coming = thread.submit(
                    sampler.one_for_each, seeds[first : first + _SQUARES_AT_ONCE]
                )
                yield from ready
                ready = coming.result()
        yield from ready

    @property
    def is_sampled(self) -> bool:
        """Whether the sampler gives the full square, in place of Jacobson and Matthews's chain."""
        return self._kind != "qc" and bool(self.empty.layers)

    def _make(self, number: int, square: np.ndarray | None, watch: Watch) -> Instance:
        seed = self._first_seed + number
        name = self.name(number)
        rng = random.Random(seed)
        notes = []
        if self.is_sampled and _sampler(self._rules).way == "unfair":
            notes.append(UNFAIR)
        if self._kind == "qc":
            grid = random_givens(self.empty, self._given, rng)
        elif self._kind == "haraguchi":
            grid = haraguchi_grid(len(self.empty.grid), self._given, seed, name)
        else:
            grid = (
                random_latin_square(len(self.empty.grid), rng, watch) if square is None else square
            )
        if self._kind == "qwh":
            grid.flat[rng.sample(range(grid.size), grid.size - self._given)] = 0
        if self._kind == "puzzle":
            grid, undecided = _puzzle_maker(self._rules).thin_out(grid, self._given, rng, watch)
            notes += self._notes_on_puzzle(int(np.count_nonzero(grid)), undecided)
        return dataclasses.replace(self.empty, grid=grid, source=name, notes=tuple(notes))

    def _notes_on_puzzle(self, given: int, undecided: int) -> list[str]:
        notes = []
        if self._ratio is not None and given > self._given:
            notes.append(f"it has {given} givens, not {self._given}, so that it stays unique")
        if undecided and given > self._given:
            notes.append(
                f"CaDiCaL could not decide on {counted(undecided, 'given')} within its budget, so "
                "some may be spare; the completion is proven unique all the same"
            )
        return notes


def generate_instance(
    kind: str,
    order: int,
    ratio: float | None = None,
    seed: int = 0,
    *,
    boxes: str | tuple[int, int] | None = None,
    regions: Any = None,
    diagonals: bool = False,
    watch: Watch = iter,
) -> Instance:
    """Makes an instance with `round(ratio * order**2)` givens. Its `notes` say what fell short.

    Args:
        kind: "qc" puts random legal symbols in random cells, as the paper does; the result may
            have no completion. "haraguchi" does the same by the very recipe of the paper's
            instances, and the seed is then the instance's number. "qwh" erases cells of a random
            full square, so it has a completion. "puzzle" erases only those that leave exactly one.
        order: Rows, columns and symbols.
        ratio: The share of cells given, 0 to 1. Without it a puzzle has no given to spare.
        seed: Equal seeds give equal instances.
        boxes: No symbol repeats in any box of this height and width, such as "3x3".
        regions: A grid of names, or its path. No symbol repeats among the cells of one name.
        diagonals: No symbol repeats on either main diagonal.
        watch: Wraps each long loop to show its progress, as `tqdm.tqdm` does.

    Returns:
        The `Instance`.

    Raises:
        InputError: An argument is out of range, or no more givens fit before the ratio is reached.
    """
    generator = Generator(
        kind, order, ratio, seed, boxes=boxes, regions=regions, diagonals=diagonals
    )
    instance = next(generator.instances(1, watch))
    if UNFAIR in instance.notes:
        warnings.warn(f"{instance.source}: {UNFAIR}", RuntimeWarning, stacklevel=2)
    return instance

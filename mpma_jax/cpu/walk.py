"""The CPU form of `search.walk`: the same rule, with draws of its own.

Bit masks of the free lines find all the candidates that a try may take in a few operations. After
a swap it looks first at the two lines that were freed, because a new gain can only lie there.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from mpma_jax.cpu.scalar import add, choose, fence, read, write
from mpma_jax.cpu.tables import Tables
from mpma_jax.search import draws

_NEXT_AXIS = 0b00_10_01  # two bits for each axis; cheaper than a remainder
_LONGEST_PERIOD = 1 << 29
_NOTHING = 32 << 3  # the rank that `_pick` gives to an empty mask


class _Line(NamedTuple):
    """A line of the cube, named by its axis and its two other coordinates."""

    axis: jax.Array
    first: jax.Array
    second: jax.Array


class _WalkPacking(NamedTuple):
    """A set of candidates with at most one on each line, and the lines that are free."""

    holder: jax.Array  # [3 N N + 1] where a line is held, or ~(its slot in `free`); then scratch
    free: jax.Array  # [3 V] for each axis, its free lines, coded as in `Tables.usable`
    num_free: jax.Array  # [3]
    masks: jax.Array  # [3 2 N W] free lines by first coordinate (over the second), and vice versa


def _next(axis: jax.Array) -> jax.Array:
    return (_NEXT_AXIS >> (2 * axis)) & 3


def _decode(axis: jax.Array, code: jax.Array) -> _Line:
    return _Line(axis, code >> 8, code & 255)


def _address(tables: Tables, line: _Line) -> jax.Array:
    return (line.axis * tables.side + line.first) * tables.side + line.second


def _lines_through(line: _Line, place: jax.Array) -> list[tuple[_Line, jax.Array]]:
    """Returns the three lines of the candidate at `place` on `line`, each with its place there."""
    second_axis = _next(line.axis)
    return [
        (line, place),
        (_Line(second_axis, line.second, place), line.first),
        (_Line(_next(second_axis), place, line.first), line.second),
    ]


def _mask_start(tables: Tables, axis: jax.Array, by: int, coordinate: jax.Array) -> jax.Array:
    return ((2 * axis + by) * tables.side + coordinate) * tables.words


def _mark(tables: Tables, masks: jax.Array, line: _Line, sign: jax.Array | int) -> jax.Array:
    """Sets (sign 1) or clears (sign -1) the two bits that say that a line is free."""
    for by, (fixed, bit) in enumerate(((line.first, line.second), (line.second, line.first))):
        word = _mask_start(tables, line.axis, by, fixed) + (bit >> 5)
        masks = add(masks, word, (sign << (bit & 31)).astype(jnp.uint32))
    return masks


def _take_greedily(tables: Tables, proposal: jax.Array) -> jax.Array:
    """Takes each cell's proposed colour in turn if its lines are free, and returns the holders."""
    scratch = 3 * tables.side**2

    def take(cell: jax.Array, holder: jax.Array) -> jax.Array:
        colour = read(proposal, cell).astype(jnp.int32)
        lines = _lines_through(_decode(jnp.int32(2), read(tables.usable, 2, cell)), colour)
        in_column, in_row = (read(holder, _address(tables, line)) for line, _ in lines[1:])
        taken = fence(((in_column & in_row) < 0) & (colour > 0))
        for line, place in lines:
            holder = write(holder, choose(taken, _address(tables, line), scratch), place)
        return holder

    return lax.fori_loop(0, tables.num_open, take, jnp.full(scratch + 1, -1))


def _list_free_lines(tables: Tables, holder: jax.Array) -> _WalkPacking:
    def list_axis(axis: jax.Array, packing: _WalkPacking) -> _WalkPacking:
        def collect(index: jax.Array, listing: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
            free, slot = listing
            code = read(tables.usable, axis, index)
            is_free = read(packing.holder, _address(tables, _decode(axis, code))) < 0
            return write(free, slot, code), slot + is_free

        def register(slot: jax.Array, arrays: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
            line = _decode(axis, read(free, slot))
            return write(arrays[0], _address(tables, line), ~slot), _mark(
                tables, arrays[1], line, 1
            )

        start = axis * tables.width
        free, end = lax.fori_loop(0, read(tables.num_usable, axis), collect, (packing.free, start))
        holder, masks = lax.fori_loop(start, end, register, (packing.holder, packing.masks))
        return _WalkPacking(holder, free, write(packing.num_free, axis, end - start), masks)

    masks = jnp.zeros(6 * tables.side * tables.words, jnp.uint32)
    empty = _WalkPacking(
        holder, jnp.zeros(3 * tables.width, jnp.int32), jnp.zeros(3, jnp.int32), masks
    )
    return lax.fori_loop(0, 3, list_axis, empty)


def _best_candidates(
    tables: Tables, packing: _WalkPacking, line: _Line
) -> tuple[list[jax.Array], jax.Array]:
    """Returns a mask of the best candidates on a free line, and whether they gain a cell."""
    second_axis = _next(line.axis)
    starts = (
        _mask_start(tables, second_axis, 0, line.second),
        _mask_start(tables, _next(second_axis), 1, line.first),
    )
    both = []
    either = []
    for word in range(tables.words):
        fits = read(tables.fits.ravel(), _address(tables, line) * tables.words + word)
        one, other = (read(packing.masks, start + word) for start in starts)
        both.append(fits & one & other)
        either.append(fits & (one | other))
    gains = functools.reduce(jnp.bitwise_or, both) != 0
    return [choose(gains, *pair) for pair in zip(both, either, strict=True)], gains


def _pick(mask: list[jax.Array], bits: jax.Array) -> jax.Array:
    """Returns the place of a set bit, found from a random start, or -1 if there is none."""
    rotation = bits & 31
    shuffle = (bits >> 5) & 7
    rotated = ((word << rotation) | (word >> (-rotation & 31)) for word in mask)
    ranks = (lax.clz(word) << 3 | (shuffle ^ index) for index, word in enumerate(rotated))
    rank = functools.reduce(jnp.minimum, ranks)
    place = ((rank ^ shuffle) & 7) << 5 | (31 - (rank >> 3) - rotation) & 31
    return place.astype(jnp.int32) | -(rank >= _NOTHING).astype(jnp.int32)


def _swap(
    tables: Tables, packing: _WalkPacking, line: _Line, place: jax.Array
) -> tuple[_WalkPacking, list[_Line]]:
    """Takes a candidate with one held line. Also returns the two lines that this frees."""
    holder, free, num_free, masks = packing
    _, (forward, _), (backward, _) = _lines_through(line, place)
    slot, ahead, behind = fence(
        [read(holder, _address(tables, x)) for x in (line, forward, backward)]
    )
    # Name the candidate from its held line, on which the holder only moves along.
    is_ahead = ahead >= 0
    held = _Line(*(choose(is_ahead, *pair) for pair in zip(forward, backward, strict=True)))
    taken = _lines_through(held, choose(is_ahead, line.first, line.second))
    evicted = _lines_through(held, jnp.maximum(ahead, behind))
    slots = choose(is_ahead, behind, slot), choose(is_ahead, slot, ahead)
    taken, evicted, slots = fence((taken, evicted, slots))
    for each, there in taken:
        holder = write(holder, _address(tables, each), there)
    for (old, _), (new, _), slot in zip(taken[1:], evicted[1:], slots, strict=True):
        holder = write(holder, _address(tables, new), slot)
        free = write(free, ~slot, new.first << 8 | new.second)
        masks = _mark(tables, _mark(tables, masks, old, -1), new, 1)
    return _WalkPacking(holder, free, num_free, masks), [new for new, _ in evicted[1:]]


def _gain(
    tables: Tables, packing: _WalkPacking, line: _Line, place: jax.Array, wanted: ArrayLike = True
) -> _WalkPacking:
    """Takes a candidate whose lines are all free, if that is `wanted`."""

    def occupy(_: jax.Array, state: tuple) -> tuple:
        (holder, free, num_free, masks), line, place = state
        end = line.axis * tables.width + read(num_free, line.axis) - 1
        line, slot, last = fence((line, read(holder, _address(tables, line)), read(free, end)))
        holder = write(holder, _address(tables, _decode(line.axis, last)), slot)
        packing = _WalkPacking(
            write(holder, _address(tables, line), place),
            write(free, ~slot, last),
            add(num_free, line.axis, -1),
            _mark(tables, masks, line, -1),
        )
        return packing, *_lines_through(line, place)[1]

    return lax.fori_loop(0, 3 * wanted, occupy, (packing, line, place))[0]


def _evict(tables: Tables, packing: _WalkPacking, line: _Line) -> _WalkPacking:
    """Frees the three lines of the candidate that holds a line, if one does."""

    def release(_: jax.Array, state: tuple) -> tuple:
        (holder, free, num_free, masks), line, place = state
        line, slot = fence((line, line.axis * tables.width + read(num_free, line.axis)))
        packing = _WalkPacking(
            write(holder, _address(tables, line), ~slot),
            write(free, slot, line.first << 8 | line.second),
            add(num_free, line.axis, 1),
            _mark(tables, masks, line, 1),
        )
        return packing, *_lines_through(line, place)[1]

    place = fence(read(packing.holder, _address(tables, line)))
    return lax.fori_loop(0, 3 * (place >= 0), release, (packing, line, place))[0]


def _free_line(tables: Tables, packing: _WalkPacking, bits: jax.Array) -> _Line:
    axis = draws.below(bits << 16, 3)
    slot = axis * tables.width + draws.below(bits, read(packing.num_free, axis))
    return _decode(axis, read(packing.free, slot))


def _go_uphill(tables: Tables, packing: _WalkPacking, bits: jax.Array) -> _WalkPacking:
    """Takes any candidate of a random free line."""
    line = fence(_free_line(tables, packing, bits))
    start = _address(tables, line) * tables.words
    place = _pick([read(tables.fits.ravel(), start + word) for word in range(tables.words)], bits)
    for crossing, _ in _lines_through(line, place)[1:]:
        packing = _evict(tables, packing, crossing)
    return _gain(tables, packing, line, place)


class _WalkMove(NamedTuple):
    """The candidate that a walk has chosen, by its line and its place there."""

    line: _Line
    place: jax.Array  # -1 for no move
    gains: jax.Array
    tried: jax.Array


def _level_walk(
    tables: Tables, packing: _WalkPacking, seed: jax.Array, tried: jax.Array, tries: jax.Array
) -> _WalkPacking:
    """Walks without losing a cell, from try `tried` to `tries`. A try that gains is not counted."""

    def find_move(
        packing: _WalkPacking, tried: jax.Array, hint: _Line, use_hint: jax.Array
    ) -> _WalkMove:
        def attempt(state: tuple[_WalkMove, jax.Array]) -> tuple[_WalkMove, jax.Array]:
            move, use_hint = state
            bits = draws.draw(seed + read(packing.num_free, 0).astype(jnp.uint32), move.tried)
            drawn = _free_line(tables, packing, bits)
            line = _Line(*(choose(use_hint, *pair) for pair in zip(hint, drawn, strict=True)))
            mask, gains = _best_candidates(tables, packing, line)
            return _WalkMove(line, _pick(mask, bits), gains, move.tried + 1), jnp.bool_(False)

        start = _WalkMove(hint, jnp.int32(-1), jnp.bool_(False), tried), use_hint
        return lax.while_loop(lambda s: (s[0].place < 0) & (s[0].tried < tries), attempt, start)[0]

    def swap(state: tuple[_WalkPacking, _WalkMove]) -> tuple[_WalkPacking, _WalkMove]:
        packing, move = state
        packing, freed = _swap(tables, packing, move.line, move.place)
        first, second = (_best_candidates(tables, packing, line)[1] for line in freed)
        hint = _Line(*(choose(first, *pair) for pair in zip(*freed, strict=True)))
        return packing, find_move(packing, move.tried, hint, first | second)

    def to_next_gain(state: tuple[_WalkPacking, jax.Array]) -> tuple[_WalkPacking, jax.Array]:
        packing, tried = state
        move = find_move(packing, tried, _Line(*jnp.zeros(3, jnp.int32)), jnp.bool_(False))
        packing, move = lax.while_loop(
            lambda s: (s[1].place >= 0) & ~s[1].gains, swap, (packing, move)
        )
        gains = move.place >= 0
        return _gain(tables, packing, move.line, move.place, gains), move.tried - gains

    return lax.while_loop(
        lambda state: (state[1] < tries) & _has_room(state[0]), to_next_gain, (packing, tried)
    )[0]


def _has_room(packing: _WalkPacking) -> jax.Array:
    """Returns whether each axis has a free line. If one has none, nothing more can be filled."""
    return packing.num_free.min() > 0


def uphill_period(uphill: jax.Array) -> jax.Array:
    """Returns the number of tries from one uphill move to the next, for a share that may be 0."""
    return jnp.clip(1 / uphill, 1, _LONGEST_PERIOD).astype(jnp.int32)


def walk(
    tables: Tables, proposal: jax.Array, seed: jax.Array, tries: jax.Array, uphill: jax.Array
) -> jax.Array:
    """Makes an individual legal by emptying cells that conflict with earlier ones, then walks.

    Args:
        tables: The instance.
        proposal: [V] colours, which may conflict.
        seed: `draws.stream` of the individual's key.
        tries: How many lines to try.
        uphill: The share of tries that go uphill. They come at even intervals.

    Returns:
        [V] the first colours with the most cells.
    """
    period = uphill_period(uphill)

    def keep(packing: _WalkPacking, best: jax.Array, count: jax.Array) -> jax.Array:
        def copy(cell: jax.Array, best: jax.Array) -> jax.Array:
            line = _decode(jnp.int32(2), read(tables.usable, 2, cell))
            return write(best, cell, jnp.maximum(read(packing.holder, _address(tables, line)), 0))

        return lax.fori_loop(0, count, copy, best)

    def stretch(state: tuple) -> tuple:
        packing, tried, best, fewest = state
        bits = draws.draw(~seed, tried)
        packing = lax.fori_loop(
            0, 1 * (tried > 0), lambda _, x: _go_uphill(tables, x, bits), packing
        )
        end = jnp.minimum(tried + period, tries)
        packing = _level_walk(tables, packing, seed, tried, end)
        holes = fence(read(packing.num_free, 2))
        best = keep(packing, best, tables.num_open * (holes < fewest))
        return packing, jnp.maximum(end, 1), best, jnp.minimum(holes, fewest)

    def goes_on(state: tuple) -> jax.Array:
        packing, tried, *_ = state
        return (tried == 0) | ((tried < tries) & _has_room(packing))

    packing = _list_free_lines(tables, _take_greedily(tables, proposal))
    start = packing, jnp.int32(0), jnp.zeros(tables.width, jnp.uint8), jnp.int32(tables.width)
    return lax.while_loop(goes_on, stretch, start)[2]

"""A colouring that can change one cell in constant time, and always knows its conflicts."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from mpma_jax.cpu.scalar import add, read, read_each, write
from mpma_jax.cpu.tables import Tables

# A tally has the number of cells in its low byte, and the sum of their indices above that. When
# one cell is left the sum names it, so nothing ever scans a row.
_COUNT_BITS = 8
_COUNT_MASK = (1 << _COUNT_BITS) - 1


class Colouring(NamedTuple):
    """One individual, with the counts that make a move cheap."""

    colours: jax.Array  # [V]
    tallies: jax.Array  # [2 N N] the cells that have each colour in each unit (row or column)
    uncoloured: jax.Array  # [] f
    conflicts: jax.Array  # [] c


def _mark(cell: jax.Array) -> jax.Array:
    return (cell << _COUNT_BITS) + 1


def _slots(tables: Tables, colours: jax.Array) -> jax.Array:
    """Returns the [V, 2] tallies in which each cell counts."""
    return tables.units * tables.side + colours[:, None]


def index_colouring(tables: Tables, colours: jax.Array) -> Colouring:
    """Returns the colouring of [V] colours, with every tally counted from scratch."""
    colours = colours.astype(jnp.int32)
    marks = jnp.where(colours > 0, _mark(jnp.arange(tables.width)), 0)[:, None]
    tallies = jnp.zeros(2 * tables.side**2, jnp.int32).at[_slots(tables, colours)].add(marks)
    counts = tallies & _COUNT_MASK
    uncoloured = tables.num_open - jnp.count_nonzero(colours)
    return Colouring(colours, tallies, uncoloured, jnp.sum(counts * (counts - 1) // 2))


def is_movable(tables: Tables, colouring: Colouring) -> jax.Array:
    """Returns which of the V cells are open, and either empty or in conflict."""
    counts = colouring.tallies[_slots(tables, colouring.colours)] & _COUNT_MASK
    return (counts.sum(1) != 2) & (jnp.arange(tables.width) < tables.num_open)


def units_of(tables: Tables, cell: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Returns a cell's row and column."""
    return read(tables.units, cell, 0), read(tables.units, cell, 1)


def holders(
    tables: Tables, colouring: Colouring, unit: jax.Array, colour: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Returns how many cells of a unit have a colour, and the sum of their indices."""
    tally = (read_each if colour.ndim else read)(colouring.tallies, unit * tables.side + colour)
    return tally & _COUNT_MASK, lax.shift_right_logical(tally, _COUNT_BITS)


def count_near(
    tables: Tables, colouring: Colouring, cell: jax.Array, colour: jax.Array
) -> jax.Array:
    """Counts the cells of a colour in a cell's row and in its column. Colour 0 gives 0."""
    row, column = units_of(tables, cell)
    return (
        holders(tables, colouring, row, colour)[0] + holders(tables, colouring, column, colour)[0]
    )


def conflicts_of(tables: Tables, colouring: Colouring, cell: jax.Array) -> jax.Array:
    """Returns how many other cells a cell is in conflict with."""
    return jnp.maximum(count_near(tables, colouring, cell, read(colouring.colours, cell)) - 2, 0)


def recolour(
    tables: Tables, colouring: Colouring, cell: jax.Array, old: jax.Array, new: jax.Array
) -> Colouring:
    """Moves an open cell from its colour `old` to `new`: 0, one of its domain, or `old` again.

    `cell` and `old` should come through a `fence`.
    """
    leaves = ((old != new) & (old > 0)).astype(jnp.int32)
    enters = ((old != new) & (new > 0)).astype(jnp.int32)
    tallies = colouring.tallies
    for unit in units_of(tables, cell):
        tallies = add(tallies, unit * tables.side + old, -leaves * _mark(cell))
        tallies = add(tallies, unit * tables.side + new, enters * _mark(cell))
    changed = colouring._replace(colours=write(colouring.colours, cell, new), tallies=tallies)
    gained = enters * (count_near(tables, changed, cell, new) - 2)
    lost = leaves * count_near(tables, changed, cell, old)
    return changed._replace(
        uncoloured=colouring.uncoloured + leaves - enters,
        conflicts=colouring.conflicts + gained - lost,
    )

"""The instance as the search sees it."""

from typing import NamedTuple

import jax

# A tabu search scores this many of a cell's options at once.
OPTION_GROUP = 8


class Tables(NamedTuple):
    """Read-only arrays, passed as arguments so that one compilation serves a class of instances.

    Padding cells have no candidates and stay empty. Padding candidates have colour 0 and lie on
    the last line of each family, which is always padding too.

    The walk treats (row, column, colour) alike, as axes 0, 1 and 2. A line along axis k is named
    by its coordinates on the axes k + 1 and k + 2, modulo 3.
    """

    num_open: jax.Array  # [] the paper's |V|
    num_candidates: jax.Array  # []
    units: jax.Array  # [V, 2] each cell's row, and N + its column
    option_start: jax.Array  # [V + 1] where each cell's options begin
    option_colour: jax.Array  # [T + V + OPTION_GROUP] for each cell, 0 and then its domain
    option_of: jax.Array  # [V, N] the option of a cell and a colour
    domain_bits: jax.Array  # [V] bit `colour % 32` for each colour of the domain
    colour_of: jax.Array  # [T] uint8
    lines_of: jax.Array  # [3, T] a candidate's line in each family; the first is its cell
    fits: jax.Array  # [3, N, N, W] masks of the candidates on each line along each axis
    usable: jax.Array  # [3, V] the lines with a candidate, as `first << 8 | second`
    num_usable: jax.Array  # [3]

    @property
    def width(self) -> int:
        """V."""
        return self.units.shape[0]

    @property
    def side(self) -> int:
        """N."""
        return self.fits.shape[1]

    @property
    def words(self) -> int:
        """W."""
        return self.fits.shape[3]

"""Pads the sizes of an instance, so that similar instances get equal ones and share programs."""

from typing import NamedTuple

from mpma_jax.problem.reduction import Reduction

_SMALLEST_STEP = 64
_SIDE_STEP = 8
_DEPTH_STEP = 4


def bucket(size: int, steps_per_doubling: int) -> int:
    """Rounds a size up to one of a few values."""
    step = max(_SMALLEST_STEP, (1 << max(size.bit_length() - 1, 0)) // steps_per_doubling)
    return max(1, -(-size // step)) * step


class Sizes(NamedTuple):
    """The padded sizes of a problem. V and T each have room for at least one padding entry."""

    width: int  # V
    capacity: int  # T
    side: int  # N
    depth: int  # D
    families: int  # F


def padded_sizes(reduction: Reduction) -> Sizes:
    """Returns the sizes of a reduction, each rounded up to one of a few values."""
    rows, columns, symbols = reduction.fits.shape
    lines = max(int(usable.sum()) for usable in reduction.usable_lines)
    longest = max(int(sizes.max()) for sizes in reduction.line_sizes)
    return Sizes(
        width=bucket(lines + 1, 4),
        capacity=bucket(reduction.num_candidates + 1, 2),
        side=-(-max(rows, columns, symbols + 1) // _SIDE_STEP) * _SIDE_STEP,
        depth=max(1, -(-longest // _DEPTH_STEP)) * _DEPTH_STEP,
        families=len(reduction.usable_lines),
    )


def roomy(sizes: Sizes) -> Sizes:
    """Returns sizes that most instances of an order share, for searches that only walk."""
    width = bucket(min(sizes.side**2, 1 << 13), 4)
    capacity = bucket(min(sizes.side**3 // 3, 1 << 17), 2)
    return sizes._replace(width=max(sizes.width, width), capacity=max(sizes.capacity, capacity))

"""The padded sizes of an instance. Similar instances get equal ones, and share a compilation."""

from mpma_jax.problem.reduction import Reduction

_SMALLEST_STEP = 64


def bucket(size: int, steps_per_doubling: int) -> int:
    """Rounds a size up to one of a few values."""
    step = max(_SMALLEST_STEP, (1 << max(size.bit_length() - 1, 0)) // steps_per_doubling)
    return max(1, -(-size // step)) * step


def padded_sizes(reduction: Reduction) -> tuple[int, int, int]:
    """V and T, each with room for a padding entry, and N."""
    rows, columns, symbols = reduction.fits.shape
    lines = max(int(usable.sum()) for usable in reduction.usable_lines)
    side = max(rows, columns, symbols + 1)
    return bucket(lines + 1, 4), bucket(reduction.num_candidates + 1, 2), side

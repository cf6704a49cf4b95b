"""Lays a reduction out as the search's padded tables."""

import numpy as np

from mpma_jax.problem.reduction import Reduction
from mpma_jax.run.buckets import padded_sizes
from mpma_jax.search.tables import OPTION_GROUP, Tables


def _fit_masks(cube: np.ndarray) -> np.ndarray:
    """[3, N, N, W] the lines of an [N, N, N] cube along each axis, as bit masks."""
    spare = ((0, 0), (0, 0), (0, -len(cube) % 32))
    views = (cube.transpose((axis + 1) % 3, (axis + 2) % 3, axis) for axis in range(3))
    masks = [np.packbits(np.pad(view, spare), axis=2, bitorder="little") for view in views]
    return np.ascontiguousarray(masks).view("<u4")


def build_tables(reduction: Reduction) -> Tables:
    """The tables, as NumPy arrays that are yet to be put on the devices."""
    width, capacity, side = padded_sizes(reduction)
    num_rows, num_columns, num_symbols = reduction.fits.shape
    cube = np.zeros((side,) * 3, bool)
    cube[:num_rows, :num_columns, 1 : num_symbols + 1] = reduction.fits
    fits = _fit_masks(cube)
    usable = [np.argwhere(masks.any(2)) @ (256, 1) for masks in fits]

    colours, lines = reduction.candidates()
    sizes = np.bincount(lines[0], minlength=width) + 1
    option_start = np.cumsum([0, *sizes], dtype=np.int32)
    options = np.arange(len(colours)) + lines[0] + 1
    option_colour = np.zeros(capacity + width + OPTION_GROUP, np.int32)
    option_colour[options] = colours
    option_of = np.repeat(option_start[:-1, None], side, axis=1)
    option_of[lines[0], colours] = options
    spare_cells = ((0, width - reduction.num_open), (0, 0))
    spare_candidates = (0, capacity - len(colours))
    units = np.stack([reduction.rows, side + reduction.columns], 1, dtype=np.int32)
    domains = fits[2, reduction.rows, reduction.columns]
    arrays: dict = {
        "num_open": np.int32(reduction.num_open),
        "num_candidates": np.int32(len(colours)),
        "units": np.pad(units, spare_cells),
        "option_start": option_start,
        "option_colour": option_colour,
        "option_of": option_of,
        "domain_bits": np.pad(np.bitwise_or.reduce(domains, 1).view(np.int32), spare_cells[0]),
        "colour_of": np.pad(colours, spare_candidates),
        "lines_of": np.pad(lines, ((0, 0), spare_candidates), constant_values=width - 1),
        "fits": fits,
        "usable": np.array([np.pad(each, (0, width - len(each))) for each in usable], np.int32),
        "num_usable": np.array([len(each) for each in usable], np.int32),
    }
    return Tables(**arrays)

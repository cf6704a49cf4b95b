"""The published figures. They are for comparison, and the solver never imports them.

All are from Olivier Goudet and Jin-Kao Hao, "A massively parallel evolutionary algorithm for the
partial Latin square extension problem", arXiv:2103.10453. That paper has the figures of MMCOL from
Jin and Hao, and those of Tr-ILS* and CPLEX from Kazuya Haraguchi, who also made the instances.
"""

import csv
import functools
import hashlib
import pathlib
from typing import NamedTuple

import numpy as np

from mpma_jax.problem.instance import Instance

METHODS = ("MPMA", "Partial-MPMA", "MMCOL", "Tr-ILS*", "CPLEX IP", "CPLEX CP")
# The paper's main table: each method's mean, over 100 instances, of the best score on each.
CLASS_MEANS: dict[str, tuple[float, ...]] = {
    "QC-50-30": (2500, 2500, 2500, 2500, 2496.03, 2499.87),
    "QC-50-40": (2500, 2493.35, 2500, 2500, 2493.78, 2498.02),
    "QC-50-50": (2500, 2491.82, 2500, 2500, 2488.52, 2489.92),
    "QC-50-60": (2499.7, 2485.64, 2499.64, 2497.18, 2476.21, 2478.87),
    "QC-50-70": (2484.38, 2466.95, 2478.94, 2470.07, 2446.4, 2451.04),
    "QC-50-80": (2393.24, 2394.58, 2364.61, 2394.14, 2394.58, 2388.1),
    "QC-60-30": (3600, 3597.56, 3600, 3600, 3593.07, 3598.29),
    "QC-60-40": (3600, 3596.2, 3600, 3600, 3590.68, 3592.55),
    "QC-60-50": (3600, 3589.18, 3600, 3599.94, 3585.29, 3585.83),
    "QC-60-60": (3599.94, 3578.9, 3599.94, 3596.67, 3572.61, 3573.7),
    "QC-60-70": (3593.52, 3556.65, 3589.82, 3572.12, 3534.71, 3540.45),
    "QC-60-80": (3477.80, 3480.03, 3431.85, 3478.49, 3478.58, 3464.14),
    "QC-70-30": (4900, 4896.48, 4900, 4900, 4890.2, 4893.75),
    "QC-70-40": (4900, 4887.62, 4900, 4899.98, 4887.73, 4888.36),
    "QC-70-50": (4900, 4883.67, 4900, 4899.57, 4881.09, 4881.17),
    "QC-70-60": (4900, 4874.82, 4900, 4896.19, 4868.21, 4868.74),
    "QC-70-70": (4896.33, 4848.31, 4894.58, 4872.95, 4829.65, 4831.94),
    "QC-70-80": (4766.33, 4768.13, 4698.78, 4765.91, 4761.44, 4737.73),
}
CLASSES = list(CLASS_MEANS)


class Appendix(NamedTuple):
    """MPMA's five runs on one instance, on a V100. The paper lists those with 70% given."""

    best: int
    mean: float
    seconds: int  # the mean time to the best score


class Published(NamedTuple):
    """What the paper's authors have published about one instance."""

    score: int  # of the authors' own solution file, at github.com/GoudetOlivier/MPMA
    digest: str  # how the SHA-256 of the instance's cells starts, at one byte each, row by row
    appendix: Appendix | None


def _published(row: dict[str, str]) -> Published:
    best, mean, seconds = (row[f"appendix_{name}"] for name in Appendix._fields)
    appendix = Appendix(int(best), float(mean), int(seconds)) if best else None
    return Published(int(row["published"]), row["digest"], appendix)


@functools.cache
def read_published() -> dict[str, Published]:
    """Returns the published figures of all 1800 instances, by name and in order."""
    with pathlib.Path(__file__).with_suffix(".csv").open(encoding="utf-8") as file:
        return {row["instance"]: _published(row) for row in csv.DictReader(file)}


def is_published(name: str, instance: Instance) -> bool:
    """Returns whether an instance is the paper's of that name, and not just a file called so."""
    digest = hashlib.sha256(instance.grid.astype(np.uint8).tobytes()).hexdigest()
    is_plain = not instance.layers and instance.allowed is None
    return (
        is_plain and name in read_published() and digest.startswith(read_published()[name].digest)
    )

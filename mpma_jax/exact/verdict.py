"""What a score and a bound amount to: the claims of a report."""

from typing import Any

from mpma_jax.problem.instance import Instance

REASONS = {
    "counting": "counting the usable lines shows that no more fit (certificate in the report)",
    "lp": "the LP bound shows that no more fit (certificate in the report)",
    "branch_and_bound": "HiGHS's branch and bound shows that no more fit",
}


def _verdict(filled: int, cells: int, bound: int, source: str, obstacle: str | None) -> str:
    """Complete; optimal, and why; or how far from optimal at most."""
    score, gap = f"{filled} of {cells}", bound - filled
    if filled == cells:
        return f"complete, {score}"
    cause = f" ({obstacle})" if obstacle else ""
    if gap == 0:
        return f"optimal, {score}, cannot be completed{cause}: {REASONS[source]}"
    text = f"{score}, at most {gap} cell{'s' * (gap > 1)} from optimal (upper bound {bound})"
    if bound < cells:
        return f"{text}, cannot be completed{cause}"
    return f"{text}; a completion may exist"


def claims(
    instance: Instance, filled: int, bound: int, source: str, obstacle: str | None
) -> dict[str, Any]:
    """The keys of a report that follow from these."""
    complete, optimal = filled == instance.cells, filled == bound
    proof = "branch_and_bound" if source == "branch_and_bound" else "certificate"
    return {
        "cells": instance.cells,
        "given": instance.given,
        "filled": filled,
        "upper_bound": bound,
        "bound_source": source,
        "complete": complete,
        "optimal": optimal,
        "proof": "complete" if complete else proof if optimal else None,
        "completable": True if complete else False if bound < instance.cells else None,
        "obstacle": obstacle,
        "verdict": _verdict(filled, instance.cells, bound, source, obstacle),
    }

"""Derives the claims of a report, and its verdict in words, from a score and a bound."""

from typing import Any, NamedTuple

import numpy as np

from mpma_jax.plurals import counted
from mpma_jax.problem.instance import Instance

REASONS = {
    "counting": "counting the usable lines shows that no more fit (certificate in the report)",
    "lp": "the LP bound shows that no more fit (certificate in the report)",
    "branch_and_bound": "branch and bound shows that no more fit",
    "vipr": "branch and bound shows that no more fit (VIPR proof in the file)",
    "sat": "an exhaustive search shows that no more fit",
    "clash": "the clash in the report shows that no more fit",
}
SAMPLING = {
    "exact": "exactly uniform",
    "chain": "uniform in the limit, from chains that passed a test of mixing",
    "unfair": "NOT uniform, from solves under different seeds",
}
UNCERTIFIED = ("branch_and_bound", "vipr", "sat", "clash")  # by the report alone
UNIMPROVED = "; this is the starting square, which the search never improved"


class Answers(NamedTuple):
    """What `--solutions`, `--sample` and `--explain` have found, as keys of a report."""

    completions: int | None = None
    all_completions: bool | None = None
    clash: list[list] | None = None
    clash_minimal: bool | None = None
    clash_restrictions: list[list[int]] | None = None
    sampling: str | None = None


def _count_in_words(answers: Answers) -> str:
    if not (count := answers.completions):
        return ""
    if answers.sampling:
        return f"; {counted(count, 'draw')}, {SAMPLING[answers.sampling]}"
    if answers.all_completions:
        return "; the completion is unique" if count == 1 else f"; exactly {count} completions"
    return f"; at least {counted(count, 'completion')}"


def _restriction(instance: Instance, row: int, column: int) -> str:
    """Describes a restricted cell by what it allows, or by what it forbids if that is shorter."""
    assert instance.allowed is not None
    allowed = instance.allowed[row, column]
    names = np.array(instance.symbols)
    is_short = 0 < 2 * allowed.sum() <= len(names)
    listed = f"only {'/'.join(names[allowed])}" if is_short else f"not {'/'.join(names[~allowed])}"
    return f"  {listed} at {instance.labels.cell(row, column)}"


def unsat_core_in_words(instance: Instance, report: dict[str, Any]) -> str:
    """Describes the report's `clash` for the user, in the instance's own labels."""
    clash = report["clash"]
    restrictions = report.get("clash_restrictions") or []
    if not (clash or restrictions):
        return "no given is to blame: even the empty grid cannot be completed"
    lines = [f"  {x} at {instance.labels.cell(row - 1, column - 1)}" for row, column, x in clash]
    lines += [_restriction(instance, row - 1, column - 1) for row, column in restrictions]
    if report["clash_minimal"]:
        end = "without any one, the rest can be completed"
    elif cause := report.get("failures", {}).get("explainer"):
        end = f"some may not be needed, because the explainer failed: {cause}"
    else:
        cut = "time ran out" if report["stop_reason"] == "time_limit" else "the run was cut short"
        end = f"{cut}, so some may not be needed"
    kinds = {"given": len(clash), "restriction": len(restrictions)}
    if len(lines) > 1:
        counts = " and ".join(counted(count, kind) for kind, count in kinds.items() if count)
        head = f"these {counts} alone prevent"
    else:
        head = f"this {'given' if clash else 'restriction'} alone prevents"
    return "\n".join([f"{head} a completion ({end}):", *lines])


def _verdict(filled: int, cells: int, bound: int, source: str, obstacle: str | None) -> str:
    """Says that a square is complete, or why it is optimal, or how far from optimal it may be."""
    score = f"{filled} of {cells}"
    gap = bound - filled
    if filled == cells:
        return f"complete, {score}"
    cause = f" ({obstacle})" if obstacle else ""
    if gap == 0:
        return f"optimal, {score}, cannot be completed{cause}: {REASONS[source]}"
    text = f"{score}, at most {counted(gap, 'cell')} from optimal (upper bound {bound})"
    if bound < cells:
        return f"{text}, cannot be completed{cause}"
    return f"{text}; a completion may exist"


def claims(
    instance: Instance, filled: int, bound: int, source: str, obstacle: str | None, answers: Answers
) -> dict[str, Any]:
    """Returns the keys of a report that follow from a score, a bound and the answers."""
    complete = filled == instance.cells
    optimal = filled == bound
    proof = None
    completable = None
    if optimal:
        proof = source if source in UNCERTIFIED else "certificate"
    if complete:
        proof = "complete"
        completable = True
    elif bound < instance.cells:
        completable = False
    return {
        "cells": instance.cells,
        "given": instance.given,
        "filled": filled,
        "upper_bound": bound,
        "bound_source": source,
        "complete": complete,
        "optimal": optimal,
        "proof": proof,
        "completable": completable,
        "obstacle": obstacle,
        "verdict": _verdict(filled, instance.cells, bound, source, obstacle)
        + _count_in_words(answers),
    }

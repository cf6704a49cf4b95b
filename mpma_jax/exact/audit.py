"""Holds each claim of a report to the instance, the square and the certificate."""

import dataclasses
from typing import Any

from mpma_jax.exact.certificate import Certificate, InvalidCertificate, proven_bound
from mpma_jax.exact.counting import counting_certificate, find_obstacle
from mpma_jax.exact.verdict import claims
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.labels import NO_LABELS
from mpma_jax.problem.reduction import reduce_instance

_CHECKED_APART = {"format", "version", "fingerprint", "certificate"}


def _obstacle(report: dict[str, Any], instance: Instance) -> str | None:
    """The true one, with places by label or by number, as the report has it."""
    bare = dataclasses.replace(instance, labels=NO_LABELS)
    by_label, by_number = (find_obstacle(reduce_instance(each)) for each in (instance, bare))
    return by_number if report.get("obstacle") == by_number else by_label


def _story_faults(report: dict[str, Any], facts: dict[str, Any]) -> list[str]:
    """How the run went cannot be checked, but it must not contradict the facts."""
    faults, reason, history = [], report.get("stop_reason"), report.get("history")
    if reason in ("complete", "optimal") and not facts[reason]:
        faults.append(f"the report says stop_reason = {reason}, but the square is not")
    last = history[-1] if isinstance(history, list) and history else None
    if not isinstance(last, dict) or last.get("filled") != facts["filled"]:
        faults.append(f"the report's history does not end at filled = {facts['filled']}")
    return faults


def audit_report(report: dict[str, Any], instance: Instance, filled: int) -> tuple[list[str], str]:
    """The report's faults, and in words what is proven about a square with `filled` cells."""
    if report.get("fingerprint") != instance.fingerprint:
        return ["the report is for another instance"], ""
    try:
        bound = proven_bound(instance, Certificate.from_json(report.get("certificate")))
    except InvalidCertificate as error:
        return [f"invalid certificate: {error}"], ""

    claimed = report.get("upper_bound")
    by_branching = report.get("bound_source") == "branch_and_bound"
    trusted = by_branching and type(claimed) is int and filled <= claimed < bound
    counted = proven_bound(instance, counting_certificate(reduce_instance(instance)))
    source = "branch_and_bound" if trusted else "counting" if bound >= counted else "lp"
    upper = report["upper_bound"] if trusted else bound
    facts = claims(instance, filled, upper, source, _obstacle(report, instance))
    faults = [
        f"the report says {key} = {report.get(key)}, but the check gives {value}"
        for key, value in facts.items()
        if report.get(key) != value
    ]
    if report["certificate"].get("bound") != bound:
        faults.append(
            f"the certificate claims {report['certificate'].get('bound')}, but proves {bound}"
        )
    faults += _story_faults(report, facts)

    summary = f"the certificate proves that at most {bound} cells can be filled"
    if filled == bound:
        summary += ", so this square is optimal"
    elif trusted:
        resting = "the verdict" + " that it cannot be completed" * (bound == instance.cells)
        summary += f"; the bound of {claimed}, and so {resting}, rests on branch and bound, "
        summary += "and is NOT checked"
    unchecked = (key for key in report if key not in facts and key not in _CHECKED_APART)
    return faults, f"{summary}\nnot checked, being an account of the run: {', '.join(unchecked)}"

"""Holds a report's claims to its certificate."""

from typing import Any

from mpma_jax.exact.certificate import Certificate, InvalidCertificate, proven_bound
from mpma_jax.problem.instance import Instance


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
    upper = claimed if trusted else bound
    complete, optimal = filled == instance.cells, filled == upper
    proof = "branch_and_bound" if trusted else "certificate"
    facts = {
        "cells": instance.cells,
        "given": instance.given,
        "filled": filled,
        "upper_bound": upper,
        "complete": complete,
        "optimal": optimal,
        "proof": "complete" if complete else proof if optimal else None,
    }
    faults = [
        f"the report says {key} = {report.get(key)}, but the check gives {value}"
        for key, value in facts.items()
        if report.get(key) != value
    ]
    if report["certificate"].get("bound") != bound:
        faults.append(
            f"the certificate claims {report['certificate'].get('bound')}, but proves {bound}"
        )
    summary = f"the certificate proves that at most {bound} cells can be filled"
    if filled == bound:
        summary += ", so this square is optimal"
    elif trusted:
        summary += f"; the bound of {claimed} rests on HiGHS's branch and bound, and is NOT checked"
    return faults, summary

"""Checks each claim of a report against the instance, the square and the certificate."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

from mpma_jax.checking.unsat_core import audit_unsat_core
from mpma_jax.exact.certificate import Certificate, InvalidCertificate, proven_bound
from mpma_jax.exact.counting import counting_certificate, find_obstacle
from mpma_jax.exact.verdict import SAMPLING, UNCERTIFIED, UNIMPROVED, Answers, claims
from mpma_jax.messages import Channel, Completions, NoMore
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.labels import NO_LABELS
from mpma_jax.problem.reduction import Reduction, reduce_instance
from mpma_jax.problem.size import is_listable

_CHECKED_APART = {
    "format",
    "version",
    "fingerprint",
    "certificate",
    "clash",
    "clash_minimal",
    "clash_restrictions",
}
# A recount takes a few seconds at most.
_MOST_RECOUNTED = 2000
_RECOUNT_CONFLICTS = 20_000


def _obstacle(report: dict[str, Any], reduction: Reduction) -> str | None:
    """Returns the true obstacle, with places by label or by number, whichever the report uses."""
    bare = dataclasses.replace(reduction.instance, labels=NO_LABELS)
    by_number = find_obstacle(dataclasses.replace(reduction, instance=bare))
    return by_number if report.get("obstacle") == by_number else find_obstacle(reduction)


class _Bounds(NamedTuple):
    """The bound that a report's certificate proves, and the one that it states."""

    certified: int  # what the report's certificate proves
    stated: int  # what the rest of the report is held to
    source: str  # of the stated one

    @property
    def is_taken_on_trust(self) -> bool:
        return self.stated < self.certified


def _bounds(report: dict[str, Any], reduction: Reduction, filled: int, certified: int) -> _Bounds:
    """Returns the report's bounds.

    A lower one than the certificate's needs a solver without any.
    """
    claimed = report.get("upper_bound")
    source = report.get("bound_source")
    if source in UNCERTIFIED and type(claimed) is int and filled <= claimed < certified:
        return _Bounds(certified, claimed, source)
    by_counting = proven_bound(reduction.instance, counting_certificate(reduction))
    return _Bounds(certified, certified, "counting" if certified >= by_counting else "lp")


def _answers(report: dict[str, Any]) -> Answers:
    count = report.get("completions")
    return Answers(
        completions=count if type(count) is int else None,
        all_completions=report.get("all_completions"),
        sampling=report.get("sampling"),
    )


def _false_claims(report: dict[str, Any], facts: dict[str, Any]) -> Iterator[str]:
    # Earlier releases used HiGHS's branch and bound, and their verdicts say so.
    verdict = str(report.get("verdict")).replace("HiGHS's branch", "branch")
    if report.get("found_by") == "start":  # That is an account of the run, and not a claim.
        verdict = verdict.removesuffix(UNIMPROVED)
    said = report | {"verdict": verdict}
    for key, fact in facts.items():
        if said.get(key) != fact:
            yield f"the report says {key} = {said.get(key)}, but the check gives {fact}"


def _false_bounds(
    report: dict[str, Any], bounds: _Bounds, proof_bound: int | None
) -> Iterator[str]:
    claimed = report["certificate"].get("bound")
    if claimed != bounds.certified:
        yield f"the certificate claims {claimed}, but proves {bounds.certified}"
    if bounds.source == "vipr" and proof_bound is not None and proof_bound > bounds.stated:
        yield f"the report says that a proof shows {bounds.stated}, but it shows {proof_bound}"


def _is_possible_count(report: dict[str, Any], is_complete: bool) -> bool:
    count = report["completions"]
    if type(count) is not int:
        return False
    parameters = report.get("parameters")
    is_sampling = isinstance(parameters, dict) and parameters.get("sample")
    if count == 0 and is_sampling:  # It may have ended before its first draw.
        return True
    return (count > 0) == is_complete


def _contradictions(report: dict[str, Any], facts: dict[str, Any]) -> Iterator[str]:
    """Yields each way in which the report's account of the run contradicts the facts."""
    reason = report.get("stop_reason")
    if reason in ("complete", "optimal") and not facts[reason]:
        yield f"the report says stop_reason = {reason}, but the square is not"

    history = report.get("history")
    last = history[-1] if isinstance(history, list) and history else None
    if not isinstance(last, dict) or last.get("filled") != facts["filled"]:
        yield f"the report's history does not end at filled = {facts['filled']}"

    count = report.get("completions")
    if count is not None and not _is_possible_count(report, facts["complete"]):
        yield f"the report says completions = {count}, which its square contradicts"
    if report.get("all_completions") and not count and facts["completable"] is not False:
        yield "the report says all_completions, but has none and rules none out"


def _false_count(count: int, reduction: Reduction) -> Iterator[str]:
    """Yields a fault if a short search shows a count to be wrong. It cannot show it to be right."""
    from mpma_jax.exact.sat import list_completions

    if count >= _MOST_RECOUNTED or not is_listable(reduction):
        return
    received: list[Any] = []
    list_completions(Channel(received.append), reduction, 0, count + 1, _RECOUNT_CONFLICTS)
    seen = sum(len(each.grids) for each in received if isinstance(each, Completions))
    claim = f"the report says that there are exactly {count} completions"
    if seen > count:
        yield f"{claim}, but a search finds another"
    elif seen < count and NoMore(seen) in received:
        yield f"{claim}, but a search finds only {seen}"


def _bounds_in_words(bounds: _Bounds, filled: int, cells: int, proof_bound: int | None) -> str:
    proven = f"the certificate proves that at most {bounds.certified} cells can be filled"
    stated = f"bound of {bounds.stated}"
    if filled == bounds.certified:
        return f"{proven}, so this square is optimal"
    if not bounds.is_taken_on_trust:
        return proven
    if proof_bound is not None and proof_bound <= bounds.stated:
        return f"{proven}; the proof bears out the report's {stated}"
    if bounds.source == "vipr":
        return f"{proven}; the {stated} rests on a proof, and is NOT checked without --proof"
    verdict = "the verdict"
    if bounds.certified == cells:
        verdict += " that it cannot be completed"
    return f"{proven}; the {stated}, and so {verdict}, rests on an exact solver, and is NOT checked"


def audit_report(
    report: dict[str, Any], instance: Instance, filled: int, proof_bound: int | None = None
) -> tuple[list[str], str]:
    """Returns a report's faults, and in words what is proven about a square of `filled` cells.

    `proof_bound` is from a proof that has been checked.
    """
    if report.get("fingerprint") != instance.fingerprint:
        return ["the report is for another instance"], ""
    try:
        certified = proven_bound(instance, Certificate.from_json(report.get("certificate")))
    except InvalidCertificate as error:
        return [f"invalid certificate: {error}"], ""
    answers = _answers(report)
    if answers.sampling not in (None, *SAMPLING):
        return [f"the report says sampling = {answers.sampling}, which is no way of drawing"], ""

    # What a truthful report would say, worked out again here.
    reduction = reduce_instance(instance)
    bounds = _bounds(report, reduction, filled, certified)
    obstacle = _obstacle(report, reduction)
    facts = claims(instance, filled, bounds.stated, bounds.source, obstacle, answers)

    faults = [
        *_false_claims(report, facts),
        *_false_bounds(report, bounds, proof_bound),
        *_contradictions(report, facts),
    ]
    summary = [_bounds_in_words(bounds, filled, instance.cells, proof_bound)]
    if answers.completions and answers.all_completions and not faults:
        faults += _false_count(answers.completions, reduction)
        summary[0] += "; the count of completions rests on an exact solver, and is NOT checked"
    if report.get("clash") is not None:
        core_faults, unsat_core_in_words = audit_unsat_core(report, instance)
        faults += core_faults
        summary.append(unsat_core_in_words)
    unchecked = [key for key in report if key not in facts and key not in _CHECKED_APART]
    summary.append(f"not checked, being an account of the run: {', '.join(unchecked)}")
    return faults, "\n".join(summary)

"""Checks a solution against its instance, and a report or a proof against both.

  python -m mpma_jax.verify --instance=FILE --solution=FILE [--report=FILE.json] [--proof=FILE.vipr]

Exits with 0 if all is well, with 1 after listing each fault, and with 2 for unreadable input.
"""

import dataclasses
from typing import Any, NoReturn

import numpy as np
from absl import flags

from mpma_jax.checking.report import audit_report
from mpma_jax.checking.vipr import check_proof
from mpma_jax.checking.words import BadProof
from mpma_jax.exact.certificate import tighten
from mpma_jax.formats.reading import (
    LabelsNote,
    ReadingOptions,
    Solution,
    read_instance,
    read_solutions,
)
from mpma_jax.formats.reports import read_report
from mpma_jax.interface import cli
from mpma_jax.plurals import counted
from mpma_jax.problem.instance import Instance
from mpma_jax.system import streams


def _collection_faults(
    solutions: list[Solution], report: dict[str, Any] | None, may_repeat: bool
) -> list[str]:
    faults = []
    seen = set()
    for solution in solutions:
        if not solution.grid.all():
            faults.append(f"{solution.source}: is not a new completion: it has an empty cell")
        elif solution.grid.tobytes() in seen and not may_repeat:
            advice = "" if report else "; if these are draws, pass their --report, or --repeats"
            faults.append(f"{solution.source}: is not a new completion{advice}")
        seen.add(solution.grid.tobytes())
    if report is not None and report.get("completions") != len(solutions):
        faults.append(
            f"the report says completions = {report.get('completions')}, not {len(solutions)}"
        )
    return faults


def _proof_in_words(instance: Instance, shown: int, filled: int) -> str:
    text = f"the proof shows that at most {shown} cells can be filled"
    if (bound := tighten(instance, shown)) < shown:
        text += f", or {bound} because a lone hole can always be filled (a step outside the file)"
    return text + (", so this square is optimal" if bound == filled else "")


def _read(values: flags.FlagValues) -> tuple[Instance, list[Solution], dict[str, Any] | None]:
    cli.require(values, "instance")
    if values.report or not values.proof:  # A proof can be checked alone.
        cli.require(values, "solution")
    reading: dict[str, Any] = {
        field.name: values[field.name].value for field in dataclasses.fields(ReadingOptions)
    }
    instance = read_instance(values.instance, **reading)
    streams.say(f"read {instance.describe()}")
    for note in instance.notes:
        if not isinstance(note, LabelsNote):
            streams.say(f"note: {note}")
    solutions = [Solution(instance.grid, instance.source, (), [])]
    if values.solution:
        solutions = read_solutions(values.solution, instance)
    return instance, solutions, None if values.report is None else read_report(values.report)


def _check(
    values: flags.FlagValues,
    instance: Instance,
    solutions: list[Solution],
    report: dict[str, Any] | None,
) -> tuple[list[str], str]:
    """Returns the faults, and in words what holds if there are none."""
    filled = int(np.count_nonzero(solutions[0].grid))
    faults = [f"{each.source}: {fault}" for each in solutions for fault in each.faults]
    summary = f"legal: {filled} of {instance.cells} cells filled, {filled - instance.given} added"
    if len(solutions) > 1:
        are_draws = values.repeats or bool(report and report.get("sampling"))
        faults += _collection_faults(solutions, report, are_draws)
        if are_draws:
            summary += f"; {len(solutions)} completions, whose randomness is NOT checked"
        else:
            summary += f"; {len(solutions)} different completions"
    proof_bound = None
    if values.proof:
        try:
            shown = check_proof(values.proof, instance)
            proof_bound = tighten(instance, shown)
            summary += f"; {_proof_in_words(instance, shown, filled)}"
        except BadProof as fault:
            faults.append(f"{values.proof}: {fault}")
    if report is not None:
        report_faults, proven = audit_report(report, instance, filled, proof_bound)
        faults += [f"{values.report}: {fault}" for fault in report_faults]
        summary += f"; {proven}"
    return faults, summary


def _print(first: Solution, faults: list[str], summary: str) -> None:
    notes = [f"note: {first.source}: {note}" for note in first.notes]
    ending = f"rejected: {counted(len(faults), 'fault')}" if faults else summary
    streams.write_output("".join(f"{line}\n" for line in (*notes, *faults, ending)))


def _verify(values: flags.FlagValues) -> int:
    instance, solutions, report = _read(values)
    faults, summary = _check(values, instance, solutions, report)
    _print(solutions[0], faults, summary)
    return cli.FAULT if faults else 0


def main() -> NoReturn:
    values = flags.FlagValues()
    cli.define_flags(values, ReadingOptions)
    flags.DEFINE_string("solution", None, "The square to check, in any format.", flag_values=values)
    flags.DEFINE_string("report", None, "A report whose claims to check.", flag_values=values)
    flags.DEFINE_string("proof", None, "A VIPR proof of a bound, to check.", flag_values=values)
    flags.DEFINE_boolean("repeats", False, "Squares may repeat, as draws do.", flag_values=values)
    cli.run_app(_verify, values, __doc__)


if __name__ == "__main__":
    main()

"""Checks a solution against its instance, and a report's claims against both.

  python -m mpma_jax.verify --instance=FILE --solution=FILE [--report=FILE.json]

Exits with 0 if all is well, with 1 after listing each fault, and with 2 for unreadable input.
"""

import dataclasses
import sys
from typing import Any, NoReturn

import numpy as np
from absl import flags

from mpma_jax import cli
from mpma_jax.exact.audit import audit_report
from mpma_jax.formats.reading.options import ReadingOptions
from mpma_jax.formats.reading.reader import LABELS_NOTE, read_instance
from mpma_jax.formats.reading.solutions import read_solution
from mpma_jax.formats.reports import read_report


def _verify(values: flags.FlagValues) -> int:
    cli.require(values, "instance", "solution")
    reading: dict[str, Any] = {
        field.name: values[field.name].value for field in dataclasses.fields(ReadingOptions)
    }
    instance = read_instance(values.instance, **reading)
    print(
        f"read {instance.describe()}",
        *(f"note: {x}" for x in instance.notes if LABELS_NOTE not in x),
        sep="\n",
        file=sys.stderr,
    )
    solution = read_solution(values.solution, instance)
    report = None if values.report is None else read_report(values.report)
    for note in solution.notes:
        print(f"note: {solution.source}: {note}")

    filled = int(np.count_nonzero(solution.grid))
    faults = [f"{solution.source}: {fault}" for fault in solution.faults]
    summary = f"legal: {filled} of {instance.cells} cells filled, {filled - instance.given} added"
    if report is not None:
        report_faults, proven = audit_report(report, instance, filled)
        faults += [f"{values.report}: {fault}" for fault in report_faults]
        summary += f"; {proven}"
    if faults:
        print(*faults, f"rejected: {len(faults)} fault{'s' * (len(faults) > 1)}", sep="\n")
        return cli.FAULT
    print(summary)
    return 0


def main() -> NoReturn:
    values = flags.FlagValues()
    cli.define_flags(values, ReadingOptions)
    flags.DEFINE_string("solution", None, "The square to check, in any format.", flag_values=values)
    flags.DEFINE_string("report", None, "A report whose claims to check.", flag_values=values)
    cli.run_app(_verify, values, __doc__)


if __name__ == "__main__":
    main()

"""Writes and reads the files of reports."""

import json
import os
from typing import Any

from mpma_jax.errors import InputError
from mpma_jax.formats.reading import read_json
from mpma_jax.formats.versions import check_version
from mpma_jax.system.files import write_atomically

REPORT_FORMAT = "mpma-report"
REPORT_VERSION = 1


def write_report(path: str | os.PathLike, report: dict[str, Any]) -> None:
    """Writes a report with one key to a line, so that the certificate does not bury the rest."""
    lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in report.items())
    write_atomically(path, f"{{\n{lines}\n}}\n".encode())


def read_report(path: str | os.PathLike) -> dict[str, Any]:
    """Reads a report, and refuses any other document or a later version."""
    report, source = read_json(path)
    if not isinstance(report, dict) or report.get("format") != REPORT_FORMAT:
        raise InputError(f"{source}: not a report of mpma-jax")
    check_version(report, REPORT_VERSION, source)
    return report

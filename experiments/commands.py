"""Runs the solver as a command, and measures it from outside."""

import json
import os
import pathlib
import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np

from mpma_jax import InputError, Instance
from mpma_jax.comparing.stored import Record
from mpma_jax.formats.reading import read_solution
from mpma_jax.formats.writing.squares import write_square
from mpma_jax.problem.names import is_name


def wait_for(process: subprocess.Popen) -> int:
    """Returns the process's peak memory in bytes; 0 on Windows, which has no `wait4`."""
    if not hasattr(os, "wait4"):
        process.wait()
        return 0
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def run_command(instance: Instance, options: dict[str, Any]) -> Record:
    """Makes one run as a command, and returns its record with its wall time and peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        puzzle, square, report = (
            os.path.join(folder, x) for x in ("in.json", "out.json", "r.json")
        )
        if os.path.isfile(instance.source) or is_name(instance.source):
            puzzle = instance.source
        else:
            write_square(puzzle, instance, instance.grid)
        flags = {"instance": puzzle, "output": square, "report": report, "quiet": True, **options}
        began = time.monotonic()
        process = subprocess.Popen(
            [sys.executable, "-m", "mpma_jax.main", *(f"--{k}={v}" for k, v in flags.items())]
        )
        peak = wait_for(process)
        wall = time.monotonic() - began
        if process.returncode:
            raise InputError(f"{instance.source}: the solver exited with {process.returncode}")
        record = json.loads(pathlib.Path(report).read_text())
        codes = np.zeros(0) if "solutions" in options else read_solution(square, instance).grid
    # What the solver's own clock missed is the interpreter's start.
    record["seconds_to_best"] += wall - record["seconds"]
    return record | {"seconds": wall, "peak_bytes": peak, "square": codes.tolist()}

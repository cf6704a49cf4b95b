"""Checks that the solver works on your GPU, and measures how fast it is.

  python -m experiments.gpu_check [--parts=engine,same,speed,loops,tests] [--output=gpu_check.txt]

It needs no installation and no network. It exits with 1 if anything is wrong. On a machine
without a GPU driver, or under JAX_PLATFORMS=cpu, it runs on the CPU at a small size.
"""

import datetime
import json
import os
import subprocess
import sys
import tempfile
import threading
import time

from absl import flags

from experiments.regression import ROOT
from mpma_jax import InputError
from mpma_jax.interface import cli
from mpma_jax.system import machine, streams
from mpma_jax.system.files import check_writable

PARTS = {
    "engine": "The full population through the engine, compiled and then from the cache",
    "same": "The same populations on the CPU, and in narrow blocks",
    "speed": "Moves and children a second, and the seconds of each stage",
    "loops": "One iteration of each loop, beside the placement's estimate",
    "tests": "The operators' tests",
}
FLAGS = flags.FlagValues()
flags.DEFINE_list("parts", list(PARTS), "Which to run.", flag_values=FLAGS)
flags.DEFINE_string("output", "gpu_check.txt", "Each line is added to it.", flag_values=FLAGS)
flags.DEFINE_float("step_seconds", 300, "A step that takes longer fails.", 1, flag_values=FLAGS)
flags.DEFINE_list("instances", None, "Files or classes, for the loops.", flag_values=FLAGS)
flags.DEFINE_list("pops", None, "Populations, for the loops (32,12288).", flag_values=FLAGS)
flags.DEFINE_boolean("tests", True, "--notests leaves out that part.", flag_values=FLAGS)

_PRESETS = ("fast", "paper")
# They would keep the solver from using its own cache.
_CACHE_SETTINGS = ("JAX_COMPILATION_CACHE", "JAX_ENABLE_COMPILATION_CACHE", "JAX_PERSISTENT_CACHE")


class Check:
    """Runs steps, each in a process of its own, so that one which crashes loses no other."""

    def __init__(self, values: flags.FlagValues, folder: str, platform: str) -> None:
        self._values = values
        self._folder = folder
        self._platform = platform
        self._environment = {
            **{x: y for x, y in os.environ.items() if not x.startswith(_CACHE_SETTINGS)},
            "MPMA_CACHE_DIR": os.path.join(folder, "cache"),
            "PYTHONPATH": os.pathsep.join([str(ROOT), *filter(None, [os.getenv("PYTHONPATH")])]),
            "PYTHONUNBUFFERED": "1",
            "PYTHONIOENCODING": "utf-8",
        }

    def say(self, line: str) -> None:
        """Adds a line to the file, and prints it."""
        with open(self._values.output, "a", encoding="utf-8") as file:
            print(line, file=file)
        streams.write_output(f"{line}\n")

    def _passes(self, arguments: list[str], seconds: float, **variables: str) -> bool:
        """Runs Python, and passes on all that it prints."""
        with subprocess.Popen(
            [sys.executable, *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=self._environment | variables,
            encoding="utf-8",
            errors="replace",
        ) as process:
            limit = threading.Timer(seconds, process.kill)
            limit.start()
            try:
                for line in process.stdout or ():
                    self.say(line.rstrip())
                process.wait()
            finally:
                was_late = limit.finished.is_set()
                limit.cancel()
                process.kill()
        if was_late:
            self.say(f"FAULT: the step was ended after {seconds:g} s; --step_seconds allows more")
        elif process.returncode not in (0, cli.FAULT):
            self.say(f"FAULT: the step's process ended with status {process.returncode}")
        return process.returncode == 0

    def step(self, name: str, **arguments: object) -> bool:
        """Runs a function of `steps`, and returns whether it found nothing wrong."""
        request = json.dumps([name, self._platform, self._folder, arguments])
        return self._passes(
            ["-m", "experiments.gpu_check.steps", request], self._values.step_seconds
        )

    def _tests(self) -> bool:
        on_gpu = self._platform == "gpu"
        tests = ROOT / "tests" / "search" / ("" if on_gpu else "test_population.py")
        # The project's own options would need pytest-xdist, and leave out the slow tests.
        options = ["-q", "--tb=short", "--override-ini=addopts=", "-p", "no:cacheprovider"]
        variables = {"MPMA_TEST_ON_GPU": "1", "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
        seconds = 4 * self._values.step_seconds
        return self._passes(
            ["-m", "pytest", *options, str(tests)], seconds, **variables if on_gpu else {}
        )

    def part(self, name: str) -> bool:
        """Runs all the steps of a part, and returns whether each passed."""
        match name:
            case "engine":
                results = [self.step(x, preset=y) for y in _PRESETS for x in ("cold", "warm")]
            case "same":
                results = [self.step("same_on_the_cpu"), self.step("same_in_narrow_blocks")]
            case "speed":
                results = [self.step("speed", preset=each) for each in _PRESETS]
            case "loops":
                results = [self.step(name, names=self._values.instances, pops=self._values.pops)]
            case _:
                results = [self._tests()]
        return all(results)


def _chosen_parts(values: flags.FlagValues) -> list[str]:
    parts = [each for each in values.parts if values.tests or each != "tests"]
    if not parts or not {*parts} <= {*PARTS}:
        raise InputError(f"--parts={','.join(values.parts)}: name some of {', '.join(PARTS)}")
    if not all(each.isdecimal() and int(each) for each in values.pops or ()):
        raise InputError(f"--pops={','.join(values.pops)}: each must be a whole number from 1")
    if (values.instances or values.pops) and "loops" not in parts:
        raise InputError("--instances and --pops are for the part `loops`, which --parts lacks")
    return parts


def main(values: flags.FlagValues) -> int:
    parts = _chosen_parts(values)
    check_writable(values.output, "output")
    wants_gpu = machine.has_gpu_driver() and os.environ.get("JAX_PLATFORMS") != "cpu"
    failed = []
    with tempfile.TemporaryDirectory() as folder:
        check = Check(values, folder, "gpu" if wants_gpu else "cpu")
        check.say(f"# The GPU check of mpma-jax, {datetime.datetime.now():%Y-%m-%d %H:%M}\n")
        if not check.step("device"):
            return cli.FAULT
        for name in parts:
            check.say(f"\n## {name}: {PARTS[name]}\n")
            began = time.monotonic()
            if not check.part(name):
                failed.append(name)
            verdict = "FAILED" if name in failed else "passed"
            check.say(f"{name} {verdict}, in {time.monotonic() - began:.0f} s")
    verdict = f"FAILED: {', '.join(failed)}" if failed else f"Passed: {', '.join(parts)}"
    check.say(f"\n{verdict}{'' if wants_gpu else ' (on the CPU: no GPU was checked)'}\n")
    streams.say(f"All of this is in {values.output}, which you can send to us.")
    return cli.FAULT if failed else 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

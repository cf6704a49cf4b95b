"""Proves each instance's bound with --proof, and checks the file with `verify`.

python -m experiments.proofs --instances=QC-50-80-1..10 --time_limit=60
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time

from absl import flags

from experiments.commands import run_command
from mpma_jax.comparing.instances import load_instances, name_of
from mpma_jax.comparing.tables import markdown
from mpma_jax.formats.writing.squares import write_square
from mpma_jax.interface import cli

FLAGS = flags.FlagValues()
flags.DEFINE_list("instances", None, "Files, folders or classes.", flag_values=FLAGS)
flags.DEFINE_integer("count", 10, "How many of them.", 1, flag_values=FLAGS)
flags.DEFINE_float("time_limit", 60, "Seconds for each.", flag_values=FLAGS)


def main(values: flags.FlagValues) -> int:
    cli.require(values, "instances")
    rows = []
    total = 0.0
    with tempfile.TemporaryDirectory() as folder:
        puzzle, proof = (os.path.join(folder, name) for name in ("in.json", "proof.vipr"))
        for instance in itertools.islice(load_instances(values.instances), values.count):
            run = run_command(instance, {"proof": proof, "time_limit": values.time_limit})
            write_square(puzzle, instance, instance.grid)
            command = [sys.executable, "-m", "mpma_jax.verify", f"--instance={puzzle}"]
            began = time.monotonic()
            subprocess.run([*command, f"--proof={proof}"], check=True, capture_output=True)
            times = (f"{x:.1f}" for x in (run["seconds"], time.monotonic() - began))
            scores = run["filled"], run["proof_bound"], run["certificate"]["bound"]
            rows.append([name_of(instance), *scores, *times, round(os.path.getsize(proof) / 1e6)])
            total += run["seconds"]
    print(markdown(["instance", "filled", "proven", "LP", "s", "s to verify", "MB"], rows))
    print(f"{total:.0f} s in all")
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

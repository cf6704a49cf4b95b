"""Times the pure functions inside a caller's `jit`, beside their array form and the command.

  python -m experiments.functional_speed --instance=QC-50-70-1

Run it in a git clone. Each measurement is a process of its own with a cold cache, and they take
turns. The figures are medians.
"""

import json
import os
import pathlib
import statistics
import subprocess
import sys
import tempfile

from absl import flags

from experiments.regression import JOBS, ROOT, command_rate
from mpma_jax.comparing.tables import markdown
from mpma_jax.interface import cli

FLAGS = flags.FlagValues()
flags.DEFINE_string("instance", "examples/qc-50-70.txt", "A file or a name.", flag_values=FLAGS)
flags.DEFINE_integer("rounds", 3, "Runs of each.", 1, flag_values=FLAGS)

# A caller's program. Each measurement gets a fresh process.
_PROGRAM = """
import json, sys, time
import jax, mpma_jax, mpma_jax.functional as mf
path, work, size, form = sys.argv[1], sys.argv[2], float(sys.argv[3]), json.loads(sys.argv[4])
instance, key = mpma_jax.read_instance(path), jax.random.key(0)
problem = mf.make_problem(instance)
moves = round(size * 100 * int(problem.num_open))

def search(key, problem):
    start = mf.random_individual(key, problem)
    if work == "tabu_search":
        return mf.tabu_search(key, problem, start, moves=moves, **form)
    move = lambda now, _: (mf.tabu_step(key, problem, now), None)
    return jax.lax.scan(move, mf.tabu_init(problem, start), length=moves)[0].best

if work.startswith("tabu"):
    function, count = jax.vmap(search, (0, None)), 32 * moves
    arguments = jax.random.split(key, 32), problem
else:
    paper = {"pop": 16, "phase1_moves": 100 * size, "phase2_moves": 2 * size}
    config = mf.make_config(instance, preset=work, **(paper if work == "paper" else {}), **form)
    function, count = mf.step, 16 * 1.02 * moves if work == "paper" else config.pop
    arguments = key, problem, config, jax.block_until_ready(mf.init(key, problem, config))
began = time.perf_counter()
program = jax.jit(function).lower(*arguments).compile()
compiled, calls = time.perf_counter(), 0
while time.perf_counter() < compiled + 1.5:
    jax.block_until_ready(program(*arguments))
    calls += 1
print(json.dumps([calls * count / (time.perf_counter() - compiled), compiled - began]))
"""
_SHORT = 0.02  # of the paper's tabu search, for the slow forms, whose moves all cost the same
_COMMANDS = {"paper": "Tabu moves a second", "fast": "Belief children a second"}
_COMMANDS["tabu_search"] = _COMMANDS["paper"]


def _measure(*arguments: object, **form: str) -> list[float]:
    """Returns the rate, and the seconds to trace and compile."""
    command = [sys.executable, "-c", _PROGRAM, *map(str, arguments), json.dumps(form)]
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    return json.loads(subprocess.check_output(command, cwd=ROOT, env=environment))


def _round(work: str, instance: str) -> list[float]:
    """Returns our rate, those of the array form and the command, and the seconds to compile."""
    array = 0.0
    if work == "tabu_step":  # It has one form.
        rate, compiling = _measure(instance, work, _SHORT / 4)
    else:
        rate, compiling = _measure(instance, work, 1)
        array, _ = _measure(instance, work, _SHORT, implementation="array")
    command = 0.0
    if work in _COMMANDS:
        with tempfile.TemporaryDirectory() as folder:
            arguments = [f"--instance={instance}", "--devices=1", *JOBS[_COMMANDS[work]]]
            command = command_rate(ROOT, arguments, pathlib.Path(folder, "run.json"))
    return [rate, array, command, compiling]


def main(values: flags.FlagValues) -> int:
    rows = []
    instance = (
        os.path.abspath(values.instance) if os.path.exists(values.instance) else values.instance
    )
    for work in ("paper", "tabu_search", "fast", "tabu_step"):
        rounds = [_round(work, instance) for _ in range(values.rounds)]
        rate, *peers, compiling = map(statistics.median, zip(*rounds, strict=True))
        compared = [f"{peer:,.0f} ({rate / peer:.2f})" if peer else "" for peer in peers]
        rows.append([work, f"{rate:,.0f}", *compared, f"{compiling:.1f}"])
    print(markdown(["", "A second", "Array form", "Command, one core", "s to compile"], rows))
    return 0


if __name__ == "__main__":
    cli.run_app(main, FLAGS, __doc__)

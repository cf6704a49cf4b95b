"""Experiments and benchmarks. Run them from a clone, as `python -m experiments.NAME --help`.

Folder       Holds                                      Commands
paper/       The paper's experiments                    paper, classes, studies
records/     Our scores and squares on its instances
run.py       Another name for mpma_jax.compare          run
benchmarks/  Our benchmarks                             completion, devices, functional_speed,
                                                        gpu_check, gpu_counts, hardness_map,
                                                        placement, proofs, questions, regression,
                                                        runner_cost, sampling, scale,
                                                        tabu_speed, user_operators
peers/       Other solvers, run beside ours             peers
reader/      The reader's test cases                    reading, same_reading
"""

import os

# A command's name leaves its folder out, so these folders are searched too.
__path__ += [os.path.join(__path__[0], x) for x in ("paper", "benchmarks", "reader")]

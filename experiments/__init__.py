"""Experiments and benchmarks. Run them from a clone, as `python -m experiments.NAME --help`.

The paper         paper, long_runs, classes, studies
A comparison      run, which is another name for mpma_jax.compare
Results           completion, devices, hardness_map, peers, proofs, questions, sampling
Speed             functional_speed, regression, runner_cost, scale, tabu_speed, user_operators
GPUs              gpu_check, gpu_counts, placement
The reader        reading, same_reading

records/ has our scores and squares on the paper's instances, and reader/ the reader's test cases.
`commands` and `hlo_loops` only serve the others.
"""

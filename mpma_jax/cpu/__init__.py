"""CpuOperators of the operators in `search/`, tuned for a CPU core, and every XLA trick.

`search/` is the definition, and tests hold the CPU forms to it. The engine goes on without the
CPU forms if they cannot be imported or compiled.
"""

"""The CPU forms of the operators in `search/`, which are tuned for one core, and every XLA trick.

`search/` is the definition, and tests hold the CPU forms to it. The engine goes on without the
CPU forms if they cannot be imported or compiled.
"""

"""Twins of the operators in `search/`, tuned for a CPU core, and every XLA trick.

`search/` is the definition, and tests hold the twins to it. The engine goes on without this
package if it cannot be imported or compiled.
"""

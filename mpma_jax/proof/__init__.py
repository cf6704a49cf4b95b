"""Proofs of a bound that others can check: a tree of LP bounds, and its file."""

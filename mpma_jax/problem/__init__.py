"""Instances, their reduction to candidates, the legality check and generators (NumPy only)."""

"""Proves a bound by branch and bound, and writes the proof in a form that others can check."""

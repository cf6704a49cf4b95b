"""Bounds, their certificates, and the exact solvers in their child process."""

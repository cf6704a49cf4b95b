"""Bounds, their certificates, and the exact solvers in their subprocess."""

"""Generates seeded random instances, some of which need the solver."""

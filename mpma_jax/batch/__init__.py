"""Solves many instances in one call, and writes their answers in order."""

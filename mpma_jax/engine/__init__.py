"""Runs generations on devices: blocks, tiles, chunks, and the choice of implementation.

The options, presets, settings, buckets, layout and state import no JAX, so that `run/` can use
them.
"""

"""Runs generations on the devices, in blocks, tiles and chunks.

The buckets, the layout and the state import no JAX, so that `run/` can use them.
"""

"""Runs generations on devices: blocks, tiles, chunks, and the choice of implementation.

`settings`, `buckets`, `layout`, `state` and `machine` import no JAX, so that `run/` can use them.
"""

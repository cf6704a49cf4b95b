"""Runs the search of `search/` on real machines.

settings/       Flags and presets
user/           A user's operators
compiling/      Devices, programs and their cache, and the trial of a new JAX
generations/    The loop over generations, in blocks and tiles
stand_in/       Squares from NumPy, while the search compiles
"""

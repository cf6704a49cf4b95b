"""Starts JAX, chooses the devices and the form of the operators, and compiles programs."""

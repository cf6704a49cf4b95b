"""Makes squares in NumPy while the search compiles. It imports no JAX."""

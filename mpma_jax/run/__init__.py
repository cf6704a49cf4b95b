"""Makes one run, with its options, clock, signals and outputs. Only its search imports JAX."""

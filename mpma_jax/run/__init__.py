"""One run: options, clock, signals, outputs and report. Only the search thread imports JAX."""

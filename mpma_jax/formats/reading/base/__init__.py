"""Stage 1 loads a file, and defines the values that the later stages pass on."""

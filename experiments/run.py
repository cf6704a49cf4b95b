"""Runs `mpma_jax.compare`, under the name that it has among the experiments."""

from mpma_jax.compare import main

if __name__ == "__main__":
    main()

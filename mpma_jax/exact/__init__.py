"""Upper bounds, their certificates, and the jobs of the exact solvers."""

"""Other solvers, run beside ours."""

"""The simulation study: its grid, compiled kernels, runner and stored results."""

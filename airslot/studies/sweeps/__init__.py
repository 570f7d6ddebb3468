"""Many runs of one scenario: the grid, the processes that run it, and what is kept."""

"""The solvers, their options, and the tuned parameters that are no options."""

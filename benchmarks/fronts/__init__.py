"""Pareto fronts, against those of pymoo."""

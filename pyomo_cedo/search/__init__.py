"""Runs searches within the budget: restarts, the `cedo` strategy, and the best point."""

"""Repeated runs, comparisons and trade-offs, with their statistics and plots."""

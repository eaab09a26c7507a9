"""The search on algebra: its stages, the scheduler of the heuristics, and its stall rules."""

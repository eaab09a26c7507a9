"""The primal heuristics: one file for each, which says when it applies."""

"""Surrogate-based search for expensive simulations: plans each call on models of their outputs."""

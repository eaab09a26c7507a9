"""Surrogates of a simulation's outputs, and the descents and the evolution that use them."""

"""The three searches, on algebra, on simulations and for fronts, and what they share."""

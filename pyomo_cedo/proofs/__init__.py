"""What may be claimed of a model: bounds, optimality, infeasibility and unboundedness."""

"""Variables, constraints and the expression graph that they share."""

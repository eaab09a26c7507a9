"""What every search sees: the evaluated problem, the budget, the best point and the costs."""

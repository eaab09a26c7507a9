"""What every search shares: the evaluator, the solution pool, the budget, events and stopping."""

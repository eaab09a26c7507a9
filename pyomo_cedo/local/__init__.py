"""Local NLP solves and local search: from a point to a nearby feasible or locally optimal one."""

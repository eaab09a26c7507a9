"""From a point to a nearby feasible or locally best one."""

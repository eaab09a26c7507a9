"""LP and MILP relaxations of a problem, their cuts, and HiGHS, which solves them."""

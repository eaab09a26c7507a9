"""Linear models of a problem, and HiGHS, which solves them."""

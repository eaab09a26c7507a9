"""The solvers as Pyomo sees them: classes, options and results."""

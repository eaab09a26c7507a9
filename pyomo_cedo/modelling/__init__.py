"""What users import to state a model, and how their names, tables and functions are read."""

# Pickled models name these here.
from .simulation import Simulation, _LatestRun, _Vectorized  # noqa: F401

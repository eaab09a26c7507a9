"""Linear forms over the columns of a linear model."""

from typing import NamedTuple

# A row with larger numbers would swamp HiGHS's tolerances, and is left out.
LARGEST_COEFFICIENT = 1e7


class Form(NamedTuple):
    """A linear form. Its weights are by column: first the variables, then the terms."""

    weights: dict[int, float]
    offset: float

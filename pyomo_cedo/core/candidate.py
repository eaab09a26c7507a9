"""An evaluated point, and the order in which points are compared."""

import math
from typing import NamedTuple

from ..problem.model import Floats

# The objective of a point that the algebra refused before any black box was called
NOT_SIMULATED = 1e100
# What a local optimum may lose against a point beside it, relative to at least 1
_ALLOWED_LOSS = 1e-5


class Candidate(NamedTuple):
    point: Floats
    objective: float
    violation: float  # the largest
    feasible: bool
    # Among feasible points the objective, a little worse for using up the tolerance;
    # among the others the total violation
    merit: float
    # Whether a local solve has converged here, and not merely ended
    is_converged: bool = False

    def beats(self, other: "Candidate | None", margin: float = 0.0) -> bool:
        """Whether this is better, by a relative `margin`. Feasible always beats infeasible."""
        if other is None:
            return True
        if self.feasible != other.feasible:
            return self.feasible
        lead = margin * abs(other.merit) if other.merit < math.inf else 0.0
        return self.merit < other.merit - lead


def is_as_low(objective: float, other: float) -> bool:
    """Up to the accuracy of a local solve."""
    return objective <= other + _ALLOWED_LOSS * max(abs(other), 1.0)

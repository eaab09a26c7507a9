"""An evaluated point, and the order in which points are compared."""

import math
from typing import NamedTuple

from ..problem.model import Floats

# The objective of a point that the algebra refused before any black box was called
NOT_SIMULATED = 1e100


class Candidate(NamedTuple):
    point: Floats
    objective: float
    violation: float  # the largest
    feasible: bool
    # Among feasible points the objective, a little worse for using up the tolerance;
    # among the others the total violation
    merit: float

    def beats(self, other: "Candidate | None", margin: float = 0.0) -> bool:
        """Whether this is better, by a relative `margin`. Feasible always beats infeasible."""
        if other is None:
            return True
        if self.feasible != other.feasible:
            return self.feasible
        lead = margin * abs(other.merit) if other.merit < math.inf else 0.0
        return self.merit < other.merit - lead

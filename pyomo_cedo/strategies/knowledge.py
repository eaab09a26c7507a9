"""What episodes pass on to later ones."""

from dataclasses import dataclass, field

from ..landscape.landscape import Candidate
from ..linear.relaxation import Cut
from ..problem.model import Floats


@dataclass
class Knowledge:
    # Feasible local optima, by their rounded merit
    optima: dict[float, Candidate] = field(default_factory=dict)
    # Tangents of convex terms
    cuts: dict[tuple[float, ...], Cut] = field(default_factory=dict)
    # Points that HiGHS chose, by their integers
    tried: dict[bytes, Floats] = field(default_factory=dict)
    # The share of the integers that a neighbourhood frees
    neighbourhood: float | None = None
    # The objective's usual size at random points
    typical_objective: float = 0.0

    def __or__(self, newer: "Knowledge") -> "Knowledge":
        return Knowledge(
            self.optima | newer.optima,
            self.cuts | newer.cuts,
            self.tried | newer.tried,
            newer.neighbourhood or self.neighbourhood,
            newer.typical_objective or self.typical_objective,
        )

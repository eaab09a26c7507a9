"""What the check finds."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..problem.tolerance import allowance


class Reading(NamedTuple):
    """One demand at one point. The violation is infinite where the body is undefined."""

    # A component, or a name
    owner: Any
    body: float
    lower: float
    upper: float
    violation: float

    @classmethod
    def of(cls, owner: Any, body: float, lower: float, upper: float) -> "Reading":
        violation = max(lower - body, body - upper, 0.0) if math.isfinite(body) else math.inf
        return cls(owner, body, lower, upper, violation)

    @property
    def name(self) -> str:
        return self.owner if isinstance(self.owner, str) else self.owner.name

    def holds(self, tolerance: float) -> bool:
        violation = self.violation
        return violation <= tolerance or violation <= allowance(self.lower, self.upper, tolerance)


@dataclass(frozen=True)
class Check:
    objective: float  # in the user's sign; NaN where undefined
    readings: list[Reading]
    tolerance: float
    # Those that the model uses
    variables: list[Any]
    # Discrete variables that are between the values of their domains
    relaxed: list[Any]
    # Nested Disjuncts that are on, though a Disjunct around them is off
    idle: list[Any]

    @cached_property
    def violation(self) -> float:
        return max((reading.violation for reading in self.readings), default=0.0)

    @cached_property
    def broken(self) -> list[Reading]:
        """The demands that do not hold, worst first."""
        failing = (reading for reading in self.readings if not reading.holds(self.tolerance))
        return sorted(failing, key=lambda reading: -reading.violation)

    @property
    def feasible(self) -> bool:
        return math.isfinite(self.objective) and not self.broken and not self.relaxed

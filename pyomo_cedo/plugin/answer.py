"""The outcome of a solve, before it takes the form of either of Pyomo's results."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from .duals import Duals


class Verdict(Enum):
    """Each value is Pyomo's legacy termination condition."""

    SOLVED = "optimal"
    # Feasible, but the proof that `rel_gap` asks for has failed
    UNPROVEN = "feasible"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "maxTimeLimit"
    EVALUATION_LIMIT = "maxEvaluations"
    INTERRUPTED = "userInterrupt"
    WORKERS_FAILED = "resourceInterrupt"


class Solution(NamedTuple):
    objective: float | None
    # (Pyomo variable, number)
    values: list[tuple[Any, Any]]


class Trial(NamedTuple):
    """A point that was simulated. The objective is NaN where a call failed."""

    objective: float
    feasible: bool
    # By the variables' names
    point: dict[str, Any]


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """As a share of the objective, as `rel_gap` is."""
    if objective is None or bound is None:
        return None
    gap = abs(objective - bound)
    if objective == 0:
        return math.inf if gap else 0.0
    return gap / abs(objective)


@dataclass(frozen=True)
class Answer:
    verdict: Verdict
    message: str
    feasible: bool
    objective: float | None
    violation: float
    evaluations: int
    generations: int
    seconds: float
    history: list[dict[str, Any]]
    variable_count: int
    constraint_count: int
    duals: "Duals"
    # The active Objective, if there is one
    goal: Any = None
    # (Pyomo component, number); no values where there is no point to load
    values: list[tuple[Any, Any]] = field(default_factory=list)
    # Each constraint at the point, as a `Reading`
    readings: list[Any] = field(default_factory=list)
    # Feasible, or in paper mode feasible by the paper's own tolerance
    accepted: bool = False
    log: str = ""
    # Proven of the objective, in the user's sign
    bound: float | None = None
    # Further checked designs, best first
    alternatives: list[Solution] = field(default_factory=list)
    # Of the objective, where that is a mean of random values
    standard_error: float | None = None
    # Whether `SOLVED` or `INFEASIBLE` is a proof
    proven: bool = False
    failed_calls: int = 0
    # By black box: its runs, in the form that `known` takes
    calls: Mapping[str, Any] = field(default_factory=dict)
    # With black boxes: gives the points that were simulated
    trials: Callable[[], list[Trial]] | None = None
    # As `solve` took it
    model: Any = None
    tolerance: float = 0.0

    @property
    def has_point(self) -> bool:
        return self.verdict is not Verdict.UNBOUNDED

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound) if self.feasible else None

    @property
    def solutions(self) -> list[Solution]:
        return [Solution(self.objective, self.values), *self.alternatives] if self.has_point else []

    @property
    def statistics(self) -> dict[str, Any]:
        return {
            "feasible": self.feasible,
            "proven": self.proven,
            "failed_calls": self.failed_calls,
            "calls": self.calls,
            "evaluations": self.evaluations,
            "generations": self.generations,
            "max_violation": self.violation,
            "history": self.history,
            **({} if self.standard_error is None else {"standard_error": self.standard_error}),
        }

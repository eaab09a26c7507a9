"""The one interface that decides when a search has done enough. Its caps are in `budget`."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import Protocol

from ..base.limits import Reason
from ..options.settings import Settings
from ..problem.model import Problem
from .candidate import Candidate

# With a target, a search that another one follows waits this many times as long to hand over.
_PATIENCE_BEFORE_HANDOVER = 4
_STEPS_OF_NEARNESS = 20


class StallRule(Protocol):
    """A search's own evidence that going on would bring nothing."""

    def has_stalled(self, patience: float) -> bool:
        """`patience` multiplies how much evidence that takes."""


@dataclass(frozen=True)
class Termination:
    """What the user's options say about stopping. By default, no point ends a search."""

    # For the objective that is minimised
    target: float = -math.inf
    # Whether there is no objective, so that any feasible point is optimal
    is_feasibility_problem: bool = False
    solutions: int = 1
    patience: float = 1.0
    # `patience=0`: the first feasible local optimum is enough. Until then, the search is as usual.
    takes_first: bool = False
    # Where a proof is asked for
    rel_gap: float | None = None

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> "Termination":
        return cls(
            target=-math.inf if settings.target is None else problem.sign * settings.target,
            is_feasibility_problem=problem.graph.is_constant(problem.objective)
            and not settings.paper,
            solutions=settings.solutions,
            patience=settings.patience or 1.0,
            takes_first=settings.patience == 0 and settings.target is settings.rel_gap is None,
            rel_gap=settings.rel_gap,
        )

    @property
    def has_target(self) -> bool:
        return self.target > -math.inf

    @property
    def stops_at_proof(self) -> bool:
        """Whether a proven optimum is all that is asked for."""
        return self.solutions == 1 and not self.has_target

    def should_stop(self, rule: StallRule, is_last: bool = True) -> bool:
        """Whether a search ends by its rule. With a target, a solve's last search never does."""
        # Each further solution is worth more of a wait.
        patience = self.patience * self.solutions
        if not self.has_target:
            return rule.has_stalled(patience)
        return not is_last and rule.has_stalled(patience * _PATIENCE_BEFORE_HANDOVER)

    def nearness(self, rule: StallRule) -> float | None:
        """The share of its wait that a search has done; None if its rule will not end it."""
        patience = self.patience * self.solutions
        if self.has_target or patience == math.inf:
            return None
        shares = [step / _STEPS_OF_NEARNESS for step in range(1, _STEPS_OF_NEARNESS + 1)]
        done = bisect_left(shares, True, key=lambda share: not rule.has_stalled(share * patience))
        return done / _STEPS_OF_NEARNESS

    def reason_to_stop_at(self, candidate: Candidate) -> Reason | None:
        """Why this point ends the solve, if it does."""
        if not candidate.feasible:
            return None
        if self.is_feasibility_problem:
            is_enough = self.solutions == 1 or candidate.objective <= self.target
            return Reason.FEASIBLE if is_enough else None
        return Reason.TARGET if candidate.objective <= self.target else None

    def reason_to_stop_with(self, optima: int) -> Reason | None:
        """Why so many distinct feasible local optima end the solve, if they do."""
        if optima < self.solutions:
            return None
        if self.is_feasibility_problem:
            return Reason.FEASIBLE
        return Reason.CONVERGED if self.takes_first else None

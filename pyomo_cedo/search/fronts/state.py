"""What all parts of a search for a front share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...base.limits import Reason, Stopped
from ...core.budget import Budget
from ...core.evaluator import Evaluator
from ...core.events import EventStream
from ...options.settings import Settings
from ...problem.model import Flags, Floats, Indices
from .archive import FrontArchive
from .scalarising import objective_rows
from .selection import SelectionParameters, select

# The archive holds about so many points for each design that is wanted, and at least so many.
_POINTS_FOR_A_DESIGN, _FEWEST_POINTS = 8, 500


@dataclass
class FrontSearch:
    """`evaluator` has the presolved problem, whose objectives are rows without limits."""

    evaluator: Evaluator
    solver: str
    # For each solve
    settings: Settings
    new_events: Callable[[Callable[[Floats], Floats]], EventStream]
    wanted: int
    # Hears of progress
    report: Callable[["FrontSearch"], None]

    def __post_init__(self) -> None:
        self.problem, self.budget = self.evaluator.problem, self.evaluator.budget
        self.parameters, self.rows = self.settings.parameters, objective_rows(self.problem)
        self.random = np.random.default_rng([self.settings.seed, 3])
        self.is_discrete = bool(self.problem.integer.all())
        # The costs of the designs that were chosen last
        self._chosen: Floats | None = None
        capacity = max(_POINTS_FOR_A_DESIGN * self.wanted, _FEWEST_POINTS)
        self.archive = FrontArchive(
            len(self.problem.inputs), len(self.rows), self.is_discrete, capacity
        )

    def costs_of(self, values: Floats) -> Floats:
        return np.asarray(values[..., 1 + self.rows])

    def violations(self, values: Floats, tolerance_share: float = 1.0) -> Floats:
        """0 for points that are feasible within this share of the tolerance."""
        problem = self.problem
        allowed = problem.allowances(tolerance_share * self.evaluator.tolerance)
        excess = problem.excess(values[:, 1 : 1 + len(problem.constraints)])
        return np.asarray(np.where(excess > allowed, excess, 0.0).sum(axis=1))

    def offer(
        self, points: Floats, values: Floats, settled: bool = False, tolerance_share: float = 1.0
    ) -> Flags:
        """Gives which of them are feasible."""
        is_feasible = self.violations(values, tolerance_share) == 0
        self.archive.add(points[is_feasible], self.costs_of(values[is_feasible]), settled)
        self.report(self)
        return np.asarray(is_feasible)

    def designs(self, among: Flags | None = None) -> Indices:
        """The points of the archive that would make the front now."""
        archive = self.archive
        rows = np.flatnonzero(np.ones(len(archive)) if among is None else among)
        if not len(rows):
            return rows
        parameters = self.parameters(SelectionParameters)
        costs, ranges = archive.costs[rows], archive.ranges
        best = costs.min(axis=0)
        earlier = None if self._chosen is None else (self._chosen - best) / ranges
        chosen = select(
            (costs - best) / ranges, self.wanted, archive.resolution, parameters, earlier
        )
        self._chosen = costs[chosen]
        return np.asarray(rows[chosen])

    def stop_at_a_cap(self) -> None:
        self.budget.check_time()
        if self.budget.evaluations_left < 1:
            raise Stopped(Reason.EVALUATIONS)

    def budget_for_a_solve(self, share: float) -> Budget:
        """This share of what the front has left, within the caps of the options."""
        budget, settings = self.budget, self.settings
        self.stop_at_a_cap()
        evaluations = min(share * budget.evaluations_left, settings.max_evaluations or math.inf)
        seconds = min(share * budget.seconds_left, settings.time_limit or math.inf)
        return Budget(seconds, None if evaluations == math.inf else math.ceil(evaluations))

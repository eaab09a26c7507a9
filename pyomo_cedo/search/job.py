"""One search: what it is given, and how it ended."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..landscape.budget import Budget
from ..landscape.monitor import Monitor
from ..limits import Reason
from ..options import Settings
from ..problem.model import Floats, Problem
from ..proofs.referee import Referee


class Estimate(NamedTuple):
    """Of the objective at the best point, where values are random."""

    draws: int
    standard_error: float


@dataclass
class Search:
    """The best points are in `monitor.records`."""

    problem: Problem
    solver: str
    settings: Settings
    budget: Budget
    monitor: Monitor
    referee: Referee
    reason: Reason = Reason.CONVERGED
    # More on that reason, for the closing message
    detail: str = ""
    # Constraints that were proven not to hold together
    conflict: list[str] = field(default_factory=list)
    # Constraints that hold only because their terms are below the tolerance
    faint: list[str] = field(default_factory=list)
    # The local solver's, for the constraints as the user wrote them
    multipliers: Floats | None = None
    estimate: Estimate | None = None

    @property
    def algorithm(self) -> str:
        return "shade" if self.solver == "cedo" else self.solver

    def may_prepare(self) -> bool:
        """Whether there is time for more work that only prepares the search."""
        return self.budget.seconds < 0.3 * self.budget.time_limit

    @property
    def found_feasible(self) -> bool:
        return self.monitor.best is not None and self.monitor.best.feasible

    def attempts(self) -> Iterator[Floats]:
        """The best point; then points just beside it, towards earlier records; then those."""
        if not self.monitor.records:
            yield self.problem.nearest_to_start()
            return
        *records, (best, landscape) = self.monitor.records
        yield landscape.restore(best.point)
        earlier = [(record.point, own) for record, own in reversed(records) if record.feasible]
        for share in (1e-12, 1e-9, 1e-6):
            for other, own in earlier[:1] + earlier[-1:]:
                if own is landscape:
                    beside = best.point + share * (other - best.point)
                    yield landscape.restore(landscape.problem.snap(beside))
        yield from (own.restore(other) for other, own in earlier[:3] + earlier[-1:])
        yield from (own.restore(record.point) for record, own in records[-2:] + records[:1])

"""One search: what it is given, and how it ended."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field

from ..landscape.budget import Budget
from ..landscape.monitor import Monitor
from ..limits import Reason
from ..options import Settings
from ..problem.model import Floats, Problem


@dataclass
class Search:
    """The best points are in `monitor.records`."""

    problem: Problem
    solver: str
    settings: Settings
    budget: Budget
    executor: Executor | None
    monitor: Monitor
    reason: Reason = Reason.CONVERGED
    # Constraints that were proven not to hold together
    conflict: list[str] = field(default_factory=list)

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
        landscape = self.monitor.landscape
        if self.monitor.best is None or landscape is None:
            yield self.problem.nearest_to_start()
            return
        best = self.monitor.best.point
        yield landscape.restore(best)
        earlier = [record.point for record in self.monitor.records if record.feasible][-2::-1]
        for share in (1e-12, 1e-9, 1e-6):
            for other in earlier[:1] + earlier[-1:]:
                yield landscape.restore(landscape.problem.snap(best + share * (other - best)))
        yield from map(landscape.restore, earlier[:3] + earlier[-1:])

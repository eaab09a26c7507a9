"""The budget: a solve's limits on time and evaluations, and the work that it has done."""

import math

from ..base.limits import Reason, Stopped, now


class Budget:
    def __init__(
        self, time_limit: float | None, max_evaluations: int | None, began: float | None = None
    ) -> None:
        self.time_limit = math.inf if time_limit is None else time_limit
        self.evaluation_limit: float = math.inf if max_evaluations is None else max_evaluations
        self.evaluations = 0
        # Modelled seconds. Decisions rest on these and not on the clock, for reproducibility.
        self.work = 0.0
        self._began = now() if began is None else began

    @property
    def seconds(self) -> float:
        return now() - self._began

    @property
    def seconds_left(self) -> float:
        return self.time_limit - self.seconds

    @property
    def evaluations_left(self) -> float:
        return self.evaluation_limit - self.evaluations

    def check_time(self) -> None:
        if self.seconds >= self.time_limit:
            raise Stopped(Reason.TIME)

    def charge(self, work: float) -> None:
        """Adds to the work done. The price comes from `costs`."""
        self.work += work

    def take(self, evaluations: int, work: float = 0.0) -> None:
        """Counts evaluations that are about to be made, or stops the search at a limit."""
        self.check_time()
        if evaluations > self.evaluations_left:
            raise Stopped(Reason.EVALUATIONS)
        self.evaluations += evaluations
        self.charge(work)

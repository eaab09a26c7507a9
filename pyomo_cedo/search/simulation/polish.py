"""Descents on surrogates from points that other searches have come upon."""

from collections.abc import Callable
from dataclasses import dataclass

from ...calls.asks import Steps
from ...core.candidate import Candidate
from ...problem.model import Floats
from ...surrogate.choices import descent_from
from .state import SimulatedSolve


@dataclass(frozen=True)
class PolishParameters:
    # The first trust region, as a share of the space
    radius: float = 0.05
    # An idle worker starts a descent from an incumbent that beats all those before by this share.
    least_lead: float = 1e-4


class Polisher:
    def __init__(self, solve: SimulatedSolve) -> None:
        self._solve, self._archive = solve, solve.archive
        self._parameters = solve.parameters(PolishParameters)
        # Where descents have ended, and the best of those points
        self._reached: set[int] = set()
        self._record = solve.record
        self._is_busy = False

    def descend(self, point: Floats, radius: float | None = None) -> Steps[Candidate]:
        archive = self._archive
        (at,) = yield from archive.add(point[None])
        if archive.worked[at] and at not in self._reached:
            at = yield from descent_from(archive, at, radius or self._parameters.radius).finish()
            self._reached.add(at)
            if archive.candidates[at].beats(self._record):
                self._record = archive.candidates[at]
        return archive.optimum(at)

    def first_or(self, other: Callable[[], Steps[None]]) -> Steps[None]:
        """With workers to spare, the best point need not wait for the end of its evolution."""
        best, is_first = self._solve.search.pool.incumbent, not self._reached
        if (
            self._is_busy
            or best is None
            or not best.beats(self._record, self._parameters.least_lead)
        ):
            yield from other()
            return
        self._is_busy = True
        try:
            with self._archive.events.stage("trust region"):
                yield from self.descend(best.point, self._solve.radius if is_first else None)
        finally:
            self._is_busy = False
        if best.beats(self._record):  # as where the algebra refuses every step from it
            self._record = best

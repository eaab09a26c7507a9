"""The exact penalty (l1) merit function, by which a local search compares points."""

from dataclasses import dataclass

import numpy as np

from ..problem.model import Floats
from .archive import Archive
from .model import Surrogate


@dataclass(frozen=True)
class MeritParameters:
    # A penalty is this many times its multiplier,
    safety: float = 1.5
    # and at least this share of the ratio of the objective's gradient to the row's,
    least_share: float = 0.3
    # for which a flat row counts as this steep.
    flat_row: float = 1e-6
    # It keeps this share from round to round. If it fell freely, steps could go round in circles.
    kept_share: float = 0.5


class Merit:
    """The objective, and a penalty for each violation under which it never pays."""

    def __init__(self, archive: Archive) -> None:
        self._archive, self._parameters = archive, archive.parameters(MeritParameters)
        self._problem = problem = archive.problem
        self.multipliers = np.zeros(len(problem.constraints))
        self.penalties = np.zeros(len(problem.constraints))

    def __call__(self, values: Floats) -> Floats:
        merit = values[:, 0]
        if len(self.penalties):
            merit = merit + self._problem.excess(values[:, 1:]) @ self.penalties
        return np.where(np.isfinite(merit), merit, np.inf)

    def with_slack(self, values: Floats) -> Floats:
        """The mean of merit and Lagrangian, for points whose continuous variables can move."""
        problem, pressed = self._problem, self.multipliers
        limits = np.select([pressed > 0, pressed < 0], [problem.row_upper, problem.row_lower])
        return (self(values) + values[:, 0] + (values[:, 1:] - limits) @ pressed) / 2

    def update_penalties(self, surrogate: Surrogate, basis: Floats, multipliers: Floats) -> None:
        """`basis` spans the region. A constraint that is not modelled gets the usual penalty."""
        if len(self.penalties):
            jacobian, stated = surrogate.jacobians[0] @ basis, surrogate.algebra.stated
            norms = np.sqrt((jacobian * jacobian).sum(axis=1))
            usual = (norms[0] or 1.0) / np.where(
                norms[1:] > 0, norms[1:], self._parameters.flat_row
            )
            self.multipliers = multipliers
            least = self._parameters.least_share * usual
            needed = np.maximum(self._parameters.safety * np.abs(multipliers), least)
            if not stated.all():
                needed[~stated] = np.median(needed[stated])
            self.penalties = np.maximum(needed, self._parameters.kept_share * self.penalties)

    def best(self, numbers: list[int]) -> int:
        """The best of these points. Until there are penalties, feasibility comes first."""
        archive = self._archive
        if len(self.penalties) and not self.penalties.any():
            return archive.best_of(numbers)
        merits = np.where(archive.worked[numbers], self(archive.values[numbers]), np.inf)
        return numbers[int(merits.argmin())]

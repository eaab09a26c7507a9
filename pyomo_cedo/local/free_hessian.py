"""The Hessian of a subproblem's Lagrangian, among the variables that it leaves free."""

import numpy as np

from ..core import costs
from ..core.evaluator import Evaluator
from ..evaluate.hessian import Hessian
from ..problem.model import Floats, Indices


class FreeHessian:
    """`pattern` is that of the lower triangle, and `factor_pattern` that of the factor V."""

    def __init__(
        self, evaluator: Evaluator, hessian: Hessian, free: Indices, outputs: Indices
    ) -> None:
        self._evaluator, self._hessian, self._outputs = evaluator, hessian, outputs
        place = np.full(len(evaluator.lower), -1)
        place[free] = np.arange(len(free))
        rows, columns = place[hessian.rows], place[hessian.columns]
        self._kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        self.pattern = rows[self._kept], columns[self._kept]
        columns = place[hessian.factor.columns]
        self._kept_in_factor = np.flatnonzero(columns >= 0)
        self.factor_pattern = hessian.factor.rows[columns >= 0], columns[columns >= 0]
        self.factor_height = len(hessian.factor.places)

    def __call__(self, point: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The entries of both, with one weight for each output. Undefined ones are 0."""
        all_weights = np.zeros(len(self._evaluator.allowance) + 1)
        all_weights[self._outputs] = weights
        entries, factor = self._hessian.with_factor(point, all_weights)
        self._evaluator.budget.charge(costs.hessian(self._hessian.multiplications))
        return _defined(entries[self._kept]), _defined(factor[self._kept_in_factor])


def _defined(entries: Floats) -> Floats:
    return np.where(np.isfinite(entries), entries, 0.0)

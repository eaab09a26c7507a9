"""Domain propagation: the bounds that the linear constraints imply within a box."""

import numpy as np

from ..evaluate import propagation
from ..problem.model import Floats, Indices
from . import costs
from .evaluator import Evaluator


def propagate(
    evaluator: Evaluator, lower: Floats, upper: Floats, changed: Indices | None = None
) -> bool:
    """Tightens the bounds in place, and gives False if no point is left.

    With `changed`, only those variables' bounds are new since the last propagation.
    """
    rows = evaluator.linear
    if len(rows.lower) == 0:
        return True
    pending = np.full(len(rows.lower), changed is None)
    changed = np.zeros(0, dtype=np.int64) if changed is None else np.ascontiguousarray(changed)
    read = propagation.propagate(rows, lower, upper, changed, pending)
    evaluator.budget.charge(costs.propagation(abs(read), len(lower) + len(rows.lower)))
    return read > 0


def fix_and_propagate(
    evaluator: Evaluator, lower: Floats, upper: Floats, columns: Indices, values: Floats
) -> tuple[Floats, Floats] | None:
    """New bounds, with these variables fixed as near the values as the old ones allow."""
    lower, upper = lower.copy(), upper.copy()
    lower[columns] = upper[columns] = np.clip(values, lower[columns], upper[columns])
    return (lower, upper) if propagate(evaluator, lower, upper, columns) else None

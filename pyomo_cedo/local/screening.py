"""An LP feasibility check, which rules out a choice of integers far sooner than an NLP solve."""

import numpy as np
from scipy.sparse import csr_array

from ..linear.highs import Highs
from ..linear.program import LinearProgram
from ..problem.model import Floats
from .subproblem import Subproblem

# A point that misses the rows by no more needs no LP.
_NEARLY_HOLDS = 1e-5
_TIME_SHARE = 0.05


def linear_rows_exclude(sub: Subproblem, point: Floats) -> bool:
    """Whether no point within the bounds meets the linear constraints."""
    rows = sub.evaluator.linear
    matrix = csr_array((rows.weights, rows.columns, rows.start), (len(rows.lower), len(point)))
    bodies = matrix @ point
    if ((rows.lower - _NEARLY_HOLDS <= bodies) & (bodies <= rows.upper + _NEARLY_HOLDS)).all():
        return False
    highs = Highs(sub.evaluator.budget)
    program = LinearProgram(
        np.zeros(len(point)), matrix, rows.lower, rows.upper, sub.lower, sub.upper
    )
    highs.solve_lp_relaxation(program, _TIME_SHARE)
    return highs.status == "kInfeasible"

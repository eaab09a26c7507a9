"""A linear program shows far sooner than a local solve that a choice of integers cannot work."""

import numpy as np
from scipy.sparse import csr_array

from ..linear.highs import Highs
from ..linear.program import LinearProgram
from ..problem.model import Floats
from .subproblem import Subproblem


def rows_exclude(sub: Subproblem, point: Floats) -> bool:
    """Whether no point within the bounds meets the linear constraints."""
    rows = sub.landscape.linear
    matrix = csr_array((rows.weights, rows.columns, rows.start), (len(rows.lower), len(point)))
    bodies = matrix @ point
    if ((rows.lower - 1e-5 <= bodies) & (bodies <= rows.upper + 1e-5)).all():
        return False
    highs = Highs(sub.landscape.budget)
    program = LinearProgram(
        np.zeros(len(point)), matrix, rows.lower, rows.upper, sub.lower, sub.upper
    )
    highs.continuous(program, 0.05)
    return highs.status == "kInfeasible"

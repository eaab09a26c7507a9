"""Relax-and-fix: a first integer point of a MILP, one window of its integers at a time.

The windows follow the constraint graph, and so the periods of a plan or the parts of a layout.
Earlier windows are fixed, and later ones relaxed.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..linear.highs import SEEDS, Highs, MilpLimits
from ..linear.program import LinearProgram
from ..problem.model import Flags, Floats, Indices
from .call import Call

_LIMITS = MilpLimits(nodes=50, gap=0.1, time_share=0.06)


@dataclass(frozen=True)
class RelaxAndFixParameters:
    most_windows: int = 6
    fewest_in_a_window: int = 15
    limits: MilpLimits = _LIMITS
    # Of the time limit, after which it begins no further window
    time_share: float = 0.1
    # A row this many times as long as the mean ties all periods together, and so orders nothing.
    long_row: float = 5.0


def relax_and_fix(call: Call, program: LinearProgram, integer: Flags) -> Floats | None:
    """None if the program has too few integers for that, or a window has no solution."""
    parameters = call.parameters(RelaxAndFixParameters)
    count = min(parameters.most_windows, integer.sum() // parameters.fewest_in_a_window)
    if count < 2 or program.matrix.nnz == 0:
        return None
    order = _along_the_graph(program, parameters.long_row)
    highs = Highs(call.budget, int(call.random.integers(SEEDS)))
    lower, upper, is_whole = program.lower.copy(), program.upper.copy(), np.zeros_like(integer)
    box, previous = program._replace(lower=lower, upper=upper), order[:0]
    latest = call.budget.seconds + parameters.time_share * call.budget.time_limit
    for window in np.array_split(order[integer[order]], count):
        if call.budget.seconds > latest:
            return None
        is_whole[window] = True
        found = highs.solve_sub_mip(box, is_whole, parameters.limits, math.inf, True)
        if found.finished and not found.solutions and len(previous):  # a dead end: step back
            lower[previous], upper[previous] = program.lower[previous], program.upper[previous]
            found = highs.solve_sub_mip(box, is_whole, parameters.limits, math.inf, True)
        if not found.solutions:
            return None
        lower[is_whole] = upper[is_whole] = np.rint(found.solutions[0][is_whole])
        previous = window
    return found.solutions[0]


def _along_the_graph(program: LinearProgram, long_row: float) -> Indices:
    """The columns, with those that share rows near each other."""
    pattern = program.matrix != 0
    lengths = np.diff(pattern.indptr)
    pattern = pattern[lengths <= long_row * lengths.mean()]
    graph = block_array([[None, pattern.T], [pattern, None]], format="csr")
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    return order[order < len(program.cost)].astype(np.int64)

"""Successive linear programming with a penalty and a trust region, for models too large for SLSQP.

It also recovers from poor start points, because its linearised constraints are elastic.
"""

import numpy as np
from scipy.sparse import csr_array

from ..linear.highs import Highs, LinearProgram
from ..problem.model import Floats
from .subproblem import Subproblem


class _Steps:
    """Builds and solves the linear programs. Columns: the steps, then two slacks for each row."""

    def __init__(self, sub: Subproblem, scale: Floats) -> None:
        self.sub, self.scale = sub, scale
        self.highs = Highs(sub.landscape.budget)
        problem, m, n = sub.landscape.problem, len(sub.rows), len(sub.free)
        self.row_lower, self.row_upper = problem.row_lower[sub.rows], problem.row_upper[sub.rows]
        self.in_rows = sub.entry_rows > 0
        rows = np.r_[sub.entry_rows[self.in_rows] - 1, np.arange(m), np.arange(m)]
        self.order = np.argsort(rows, kind="stable")
        columns = np.r_[sub.entry_columns[self.in_rows], n + np.arange(2 * m)][self.order]
        starts = np.searchsorted(rows[self.order], np.arange(m + 1))
        self.matrix = csr_array((np.ones(len(rows)), columns, starts), shape=(m, n + 2 * m))
        self.slack_signs = np.repeat([1.0, -1.0], m)

    def rescale(self, entries: Floats) -> None:
        norms = np.zeros(len(self.sub.outputs))
        np.maximum.at(
            norms, self.sub.entry_rows, np.abs(entries) * self.scale[self.sub.entry_columns]
        )
        self.norms = np.where(norms > 1e-12, norms, 1.0)

    def shortfall(self, values: Floats) -> float:
        bodies = values[1:]
        excess = np.maximum(np.maximum(self.row_lower - bodies, bodies - self.row_upper), 0.0)
        return float((excess / self.norms[1:]).sum())

    def solve(
        self, point: Floats, values: Floats, entries: Floats, radius: Floats, penalty: float
    ) -> tuple[Floats, float, float] | None:
        """The step, and the change of the objective and the shortfall that it predicts."""
        sub, n, m = self.sub, len(self.sub.free), len(self.sub.rows)
        slopes = entries * self.scale[sub.entry_columns] / self.norms[sub.entry_rows]
        cost = np.r_[np.zeros(n), np.full(2 * m, penalty)]
        cost[sub.entry_columns[~self.in_rows]] = slopes[~self.in_rows]
        self.matrix.data = np.r_[slopes[self.in_rows], self.slack_signs][self.order]
        # In units of the trust region, so that HiGHS's tolerances shrink with it
        unit = min(max(radius.max(), 1e-6), 1.0)
        here = point[sub.free]
        program = LinearProgram(
            cost,
            self.matrix,
            (self.row_lower - values[1:]) / self.norms[1:] / unit,
            (self.row_upper - values[1:]) / self.norms[1:] / unit,
            np.r_[
                np.maximum((sub.lower[sub.free] - here) / self.scale, -radius) / unit,
                np.zeros(2 * m),
            ],
            np.r_[
                np.minimum((sub.upper[sub.free] - here) / self.scale, radius) / unit,
                np.full(2 * m, np.inf),
            ],
        )
        vertex = self.highs.linear(program)
        if vertex is None:
            return None
        solution = vertex.point * unit
        return solution[:n], float(cost[:n] @ solution[:n]), float(solution[n:].sum())


def solve(sub: Subproblem, point: Floats, scale: Floats, iterations: int) -> tuple[Floats, bool]:
    """The last iterate, and whether no step could improve it."""
    steps = _Steps(sub, scale[sub.free])
    values, entries = sub.linearise(point)
    steps.rescale(entries)
    radius, last_step, penalty = np.ones(len(sub.free)), np.zeros(len(sub.free)), 10.0
    for _ in range(iterations):
        found = steps.solve(point, values, entries, radius, penalty)
        if found is None:
            break
        step, change, remaining = found
        shortfall = steps.shortfall(values)
        predicted = penalty * (shortfall - remaining) - change
        stalled = not predicted > 1e-9 * abs(values[0]) / steps.norms[0] + 1e-12
        if (
            remaining > 1e-9
            and (stalled or remaining > 0.9 * shortfall > 0 > change)
            and penalty < 1e6
        ):
            penalty *= 10
            continue
        if stalled:
            return point, True
        trial = sub.place(point, point[sub.free] + step * steps.scale)
        reached = sub.values(trial)
        gain = penalty * (shortfall - steps.shortfall(reached))
        ratio = (gain - (reached[0] - values[0]) / steps.norms[0]) / predicted
        if not ratio > 0:
            radius = np.minimum(radius, np.abs(step).max()) * 0.3
        else:
            at_edge = np.abs(step) >= 0.99 * radius
            radius[step * last_step < 0] *= 0.5  # a zigzag: this variable is at no vertex
            radius[at_edge & (step * last_step >= 0)] *= 2.0 if ratio > 0.3 else 1.0
            radius *= 0.6 if ratio < 0.1 else 1.0
            point, last_step = trial, step
            values, entries = sub.linearise(point)
        if radius.max() < 1e-9:
            break
    return point, False

"""Proof of infeasibility by an LP relaxation and its Farkas certificate."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from ..base.limits import paced
from ..core.budget import Budget
from ..presolve.conditions import with_stand_ins
from ..presolve.tighten import box_of, enclose
from ..problem.model import Floats, Problem
from ..problem.tolerance import ROUNDING, allowance
from .highs import Highs
from .program import LinearProgram

# Of the time limit: to find the LP infeasible, and then for the certificate
_TIME_SHARE, _CERTIFICATE_TIME_SHARE = 0.1, 0.3
# A smaller dual is 0.
_LEAST_DUAL = 1e-12
# Shares of their terms that are rounding: of a column of the combined row, and of its two sides
_COLUMN_ROUNDING, _SUM_ROUNDING = 1e-13, 1e-12


class Contradiction(NamedTuple):
    """Constraints that cannot hold together."""

    constraints: list[str]
    # Where the relaxation is violated least
    point: Floats | None = None


def linear_contradiction(
    problem: Problem, tolerance: float, budget: Budget
) -> Contradiction | None:
    """The constraints of a certificate, heaviest first; None if there is none."""
    problem = with_stand_ins(problem)
    program, names = _relaxed(problem, tolerance)
    if len(names) < 2:  # intervals have judged a lone row
        return None
    highs = Highs(budget)
    highs.solve_lp(program, _TIME_SHARE, fresh=True)
    if highs.status not in ("kInfeasible", "kUnboundedOrInfeasible"):
        return None
    least = Highs(budget).solve_lp(_elastic(program), _CERTIFICATE_TIME_SHARE, fresh=True)
    if least is None:
        return None
    weights = np.where(np.abs(least.duals) > _LEAST_DUAL, least.duals, 0.0)
    if not _proves(program, weights):
        return None
    heaviest = sorted(np.flatnonzero(weights), key=lambda row: -abs(weights[row]))
    culprits = list(dict.fromkeys(names[row] for row in heaviest))
    return Contradiction(culprits, least.point[: len(problem.variables)])


def _relaxed(problem: Problem, tolerance: float) -> tuple[LinearProgram, list[str]]:
    """An LP in which each nonlinear term is a column within its interval, and its rows' names."""
    graph, known = problem.graph, box_of(problem)
    enclose(graph, problem.nodes, known)
    column = {node: at for at, node in enumerate(problem.inputs)}
    start, limits, names = [0], [], []
    columns: list[int] = []
    entries: list[float] = []
    for row, body in paced(zip(problem.constraints, problem.outputs[1:], strict=True)):
        weights, offset = graph.linear_form(body)
        if np.isfinite(offset + sum(weights.values())):
            columns += [column.setdefault(node, len(column)) for node in weights]
            entries += weights.values()
            start.append(len(columns))
            slack = allowance(row.lower, row.upper, tolerance) + ROUNDING * abs(offset)
            limits.append((row.lower - offset - slack, row.upper - offset + slack))
            names.append(row.name)
    matrix = csr_array((np.array(entries), columns, start), shape=(len(names), len(column)))
    lower, upper = np.array([known[node] for node in column], dtype=float).reshape(-1, 2).T.copy()
    row_lower, row_upper = np.array(limits).reshape(-1, 2).T.copy()
    return LinearProgram(np.zeros(len(column)), matrix, row_lower, row_upper, lower, upper), names


def _elastic(program: LinearProgram) -> LinearProgram:
    """The LP that minimises the total violation. Its duals are the certificate."""
    rows = program.matrix.shape[0]
    return program._replace(
        cost=np.r_[program.cost, np.ones(2 * rows)],
        matrix=hstack([program.matrix, eye_array(rows), -eye_array(rows)], format="csr"),
        lower=np.r_[program.lower, np.zeros(2 * rows)],
        upper=np.r_[program.upper, np.full(2 * rows, np.inf)],
    )


def _proves(program: LinearProgram, weights: Floats) -> bool:
    """Farkas's test, on our own numbers: HiGHS drops small entries and has tolerances."""
    used = weights != 0
    demands = weights[used] * np.where(weights > 0, program.row_lower, program.row_upper)[used]
    combined = program.matrix.T @ weights
    counts = np.abs(combined) > _COLUMN_ROUNDING * (abs(program.matrix.T) @ np.abs(weights))
    reach = combined[counts] * np.where(combined > 0, program.upper, program.lower)[counts]
    rounding = _SUM_ROUNDING * (np.abs(demands).sum() + np.abs(reach).sum())
    return bool(demands.sum() - reach.sum() > rounding)

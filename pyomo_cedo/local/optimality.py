"""How far from optimal a converged point may still be, whatever the objective's scale."""

import numpy as np

from ..problem.model import Floats
from .subproblem import Subproblem

# Where its slope turns, a variable's optimum lies within this many times its size.
_REACH = 10.0


def remaining_gain(sub: Subproblem, point: Floats, duals: Floats) -> float:
    """By weak duality, the most that a convex problem's objective can still fall."""
    problem = sub.landscape.problem
    values, entries = sub.linearise(point)
    limits = np.where(duals > 0, problem.row_lower, problem.row_upper)[sub.rows]
    weights = np.where(np.isfinite(limits), duals[sub.rows], 0.0)
    slack = weights @ np.where(weights != 0, values[1:] - limits, 0.0)
    factors, x = np.r_[1.0, -weights][sub.entry_rows], point[sub.free]
    slopes, sizes = (
        np.bincount(sub.entry_columns, terms, len(x))
        for terms in (entries * factors, np.abs(entries * factors))
    )
    room = np.where(slopes > 0, x - sub.lower[sub.free], sub.upper[sub.free] - x)
    reach = np.minimum(room, _REACH * np.maximum(np.abs(x), 1.0))
    doubtful = (room > reach) & (np.abs(slopes) > 1e-3 * sizes)
    if doubtful.any():
        # A slope that is faint but lasts can gain much over a long way.
        moved = sub.place(point, x - doubtful * np.sign(slopes) * reach)
        further = np.bincount(sub.entry_columns, sub.linearise(moved)[1] * factors, len(x))
        reach = np.where(doubtful & (np.abs(further - slopes) < np.abs(slopes) / 2), room, reach)
    return float(max(slack, 0.0) + np.maximum(np.abs(slopes) - 1e-13 * sizes, 0.0) @ reach)


def objective_size(sub: Subproblem, point: Floats, scale: Floats) -> float:
    """What a gain is measured against: the objective, or near 0 its variation, up to 1."""
    inward = np.where(sub.upper - point > point - sub.lower, 0.3, -0.3)
    step = inward * scale * np.random.default_rng(0).uniform(0.5, 1, len(point))
    here, there = (sub.unoffered_values(x)[0] for x in (point, point + step))
    return max(abs(here), min(abs(there - here), 1.0) if np.isfinite(there) else 0.0)

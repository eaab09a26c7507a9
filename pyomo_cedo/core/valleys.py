"""Ursem's hill-valley test, which tells two optima from two points of one flat optimum."""

from .candidate import Candidate
from .evaluator import Evaluator

# Where the line from the worse point to the better one is sampled. A low ridge is near the former.
_SHARES = (0.5, 0.25, 0.1, 0.03, 0.01, 0.75)
# A rise by this share of the objective is rounding.
_LEVEL = 1e-12


def share_a_valley(evaluator: Evaluator, one: Candidate, other: Candidate) -> bool:
    """Whether no point between them is infeasible, or worse than both.

    Without an objective, any distinct feasible points are wanted.
    """
    problem = evaluator.problem
    if problem.graph.is_constant(problem.objective):
        return False
    if (one.point != other.point)[problem.integer].any():
        return False
    better, worse = sorted((one, other), key=lambda candidate: candidate.objective)
    for share in _SHARES:
        point = worse.point + share * (better.point - worse.point)
        between = evaluator.judge(point, evaluator.batch(point[None])[0])
        if not between.feasible:
            return False
        if between.objective > worse.objective + _LEVEL * abs(worse.objective):
            return False
    return True

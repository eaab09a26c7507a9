"""The one test of whether two searches have ended at the same optimum."""

from .candidate import Candidate
from .evaluator import Evaluator

# Their merits agree to these shares, where they are feasible and where they are not,
_SAME_OBJECTIVE, _SAME_VIOLATION = 1e-7, 1e-3
# or their points agree to this share.
_SAME_POINT = 1e-4


def is_level(one: Candidate, other: Candidate, negligible: float = 0.0) -> bool:
    """Whether they are as good as each other. A difference up to `negligible` is none."""
    if one.feasible != other.feasible:
        return False
    gap = abs(one.merit - other.merit) if one.merit != other.merit else 0.0
    tolerance = _SAME_OBJECTIVE if one.feasible else _SAME_VIOLATION
    return bool(gap <= max(tolerance * abs(other.merit), negligible))


def is_same_optimum(
    evaluator: Evaluator,
    one: Candidate,
    other: Candidate,
    negligible: float = 0.0,
    nearness: float = _SAME_POINT,
) -> bool:
    """Near 0 merits say nothing, so places count too."""
    return is_level(one, other, negligible) or (
        one.feasible == other.feasible and evaluator.are_alike(one, other, nearness)
    )

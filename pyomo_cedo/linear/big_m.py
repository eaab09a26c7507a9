"""Conditional constraints as linear rows, each with the least big-M that its box allows."""

import numpy as np
from scipy.sparse import diags_array, vstack

from ..presolve.conditions import LARGEST_M
from ..problem.model import Floats
from .terms import NonlinearTerms, Rows

_FARTHEST = 1e30  # keeps the activities finite
# A guessed big-M is this many times the row's size at the reference point.
_GUESS = 100


def big_m_rows(
    terms: NonlinearTerms, lower: Floats, upper: Floats, reference: Floats
) -> tuple[Rows, bool]:
    """The rows, and whether they cut off no point. Without bounds, a big-M is a guess."""
    rows, (conditions, offsets) = terms.conditional, terms.conditions
    if len(offsets) == 0:
        return rows, True
    lower, upper = np.maximum(lower, -_FARTHEST), np.minimum(upper, _FARTHEST)
    decided = offsets + conditions.maximum(0) @ lower + conditions.minimum(0) @ upper > 0.5
    usual = _GUESS * (1 + abs(rows.matrix) @ np.abs(reference))
    parts, limits = [], []
    valid = True
    for matrix, limit in ((rows.matrix, rows.upper), (-rows.matrix, -rows.lower)):
        big_m = matrix.maximum(0) @ upper + matrix.minimum(0) @ lower - limit
        needed = big_m > 0
        big_m[decided] = 0.0
        guessed = needed & (big_m > LARGEST_M)
        big_m[guessed] = np.minimum(usual + _GUESS * np.abs(limit), LARGEST_M)[guessed]
        valid &= not guessed.any()
        big_m[~needed] = 0.0
        parts.append((matrix + diags_array(big_m) @ conditions)[needed])
        limits.append((limit + big_m * (1 - offsets))[needed])
    highest = np.concatenate(limits)
    return Rows(vstack(parts, format="csr"), np.full(len(highest), -np.inf), highest), valid

"""Conditional constraints as linear rows, each with the least big-M that its box allows."""

import numpy as np
from scipy.sparse import diags_array, vstack

from ..presolve.conditions import LARGEST_M
from ..problem.model import Floats
from .pieces import Pieces, Rows


def big_m_rows(
    pieces: Pieces, lower: Floats, upper: Floats, reference: Floats
) -> tuple[Rows, bool]:
    """The rows, and whether they cut off no point. Without bounds, a big-M is a guess."""
    rows, (conditions, offsets) = pieces.conditional, pieces.conditions
    if len(offsets) == 0:
        return rows, True
    lower, upper = np.maximum(lower, -1e30), np.minimum(upper, 1e30)
    decided = offsets + conditions.maximum(0) @ lower + conditions.minimum(0) @ upper > 0.5
    usual = 100 * (1 + abs(rows.matrix) @ np.abs(reference))
    parts, limits, valid = [], [], True
    for matrix, limit in ((rows.matrix, rows.upper), (-rows.matrix, -rows.lower)):
        big_m = matrix.maximum(0) @ upper + matrix.minimum(0) @ lower - limit
        needed = big_m > 0
        big_m[decided] = 0.0
        guessed = needed & (big_m > LARGEST_M)
        big_m[guessed] = np.minimum(usual + 100 * np.abs(limit), LARGEST_M)[guessed]
        valid &= not guessed.any()
        big_m[~needed] = 0.0
        parts.append((matrix + diags_array(big_m) @ conditions)[needed])
        limits.append((limit + big_m * (1 - offsets))[needed])
    highest = np.concatenate(limits)
    return Rows(vstack(parts, format="csr"), np.full(len(highest), -np.inf), highest), valid

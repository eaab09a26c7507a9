"""Conditional constraints as linear rows, each with the least big-M that its box allows."""

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from ..presolve.conditions import LARGEST_M
from ..problem.model import Flags, Floats
from .terms import NonlinearTerms, Rows

_FARTHEST = 1e30  # keeps the activities finite
# A guessed big-M is this many times the row's size at the reference point.
_GUESS = 100


def big_m_rows(
    terms: NonlinearTerms, lower: Floats, upper: Floats, reference: Floats, most_hull_rows: int
) -> tuple[Rows, bool]:
    """The rows, and whether they cut off no point. Without bounds, a big-M is a guess."""
    rows, (conditions, offsets) = terms.conditional, terms.conditions
    if len(offsets) == 0:
        return rows, True
    lower, upper = np.maximum(lower, -_FARTHEST), np.minimum(upper, _FARTHEST)
    decided = offsets + conditions.maximum(0) @ lower + conditions.minimum(0) @ upper > 0.5
    is_open = ~decided & (
        offsets + conditions.maximum(0) @ upper + conditions.minimum(0) @ lower > 0.5
    )
    parts, limits = [], []
    valid = True
    for matrix, limit in ((rows.matrix, rows.upper), (-rows.matrix, -rows.lower)):
        matrix, limit, own = _with_hulls(matrix, limit, is_open, lower, upper, most_hull_rows)
        usual = _GUESS * (1 + abs(matrix) @ np.abs(reference))
        big_m = matrix.maximum(0) @ upper + matrix.minimum(0) @ lower - limit
        needed = big_m > 0
        big_m[decided[own]] = 0.0
        guessed = needed & (big_m > LARGEST_M)
        big_m[guessed] = np.minimum(usual + _GUESS * np.abs(limit), LARGEST_M)[guessed]
        valid &= not guessed.any()
        big_m[~needed] = 0.0
        parts.append((matrix + diags_array(big_m) @ conditions[own])[needed])
        limits.append((limit + big_m * (1 - offsets[own]))[needed])
    highest = np.concatenate(limits)
    return Rows(vstack(parts, format="csr"), np.full(len(highest), -np.inf), highest), valid


def _with_hulls(
    matrix: csr_array, limit: Floats, is_open: Flags, lower: Floats, upper: Floats, most: int
) -> tuple[csr_array, Floats, np.ndarray]:
    """Splits each row that holds all its variables at a bound, as "no flows if off" does.

    A big-M for each variable is then the convex hull, where one for their sum lets a unit that is
    nearly off carry any flow. Gives the rows and limits, and which given row each comes from.
    """
    least = matrix.maximum(0) @ lower + matrix.minimum(0) @ upper
    owners = np.repeat(np.arange(len(limit)), np.diff(matrix.indptr))
    can_move = (lower < upper)[matrix.indices] & (matrix.data != 0)
    lengths = np.bincount(owners, can_move, len(limit))
    is_split = is_open & (least == limit) & (lengths > 1)
    if not 0 < lengths[is_split].sum() <= most:
        return matrix, limit, np.arange(len(limit))
    entries, kept = np.flatnonzero(is_split[owners] & can_move), np.flatnonzero(~is_split)
    signs, columns = np.sign(matrix.data[entries]), matrix.indices[entries]
    single = csr_array((signs, columns, np.arange(len(entries) + 1)), (len(entries), len(lower)))
    ends = np.where(signs > 0, lower[columns], -upper[columns])
    rows = vstack([matrix[kept], single], format="csr")
    return rows, np.r_[limit[kept], ends], np.r_[kept, owners[entries]]

"""The further designs that `solutions` asks for: each one checked, and unlike those before it."""

from collections.abc import Callable

import numpy as np

from ..problem.model import Floats
from ..search.state import Search
from ..translate.model import Translation
from ..translate.rows import Switch
from ..verify.readings import Check
from .answer import Solution

_APART = 1e-3  # of a continuous variable's size


def alternatives(
    translation: Translation,
    ended: Search,
    best: Floats,
    judge: Callable[[Floats], Check],
    in_time: Callable[[], bool],
) -> list[Solution]:
    if ended.settings.solutions == 1:
        return []
    problem = translation.problem
    own = np.array([type(var) is not Switch for var in translation.variables], dtype=bool)
    discrete = np.array([bool(v.integer or v.members) for v in problem.variables], dtype=bool)
    size = np.minimum(problem.upper - problem.lower, np.maximum(np.abs(best), 1.0))
    apart = np.where(discrete, 0.0, _APART * size)
    points, found = [best], list[Solution]()
    for optimum in ended.pool.optima:
        if len(points) == ended.settings.solutions or not in_time():
            break
        point = optimum.postsolved()
        is_new = all((np.abs(point - other) > apart)[own].any() for other in points)
        if is_new and (checked := judge(point)).feasible:
            points.append(point)
            found.append(Solution(checked.objective, translation.solution(point)))
    return sorted(found, key=lambda solution: problem.sign * (solution.objective or 0.0))

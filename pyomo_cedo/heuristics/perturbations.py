"""The moves of basin hopping: shake all variables, or move or swap a few objects.

An object is a few variables that share all their nonlinear constraints, as the coordinates of one
circle in a packing do. Any other variable is an object by itself.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from ..core.evaluator import Evaluator
from ..core.sampling import log_uniform
from ..problem.model import Floats


@dataclass(frozen=True)
class PerturbationParameters:
    largest_object: int = 8
    # A shake's radius, as a share of each range, is between these powers of ten.
    radius_decades: tuple[float, float] = (-1.5, -0.3)
    # After each object that it has moved, a relocation ends with this chance.
    last_object_chance: float = 0.6


class Perturbations:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._parameters = evaluator, evaluator.parameters(PerturbationParameters)
        self.objects = _objects(evaluator, self._parameters.largest_object)
        self._by_size = defaultdict(list)
        for columns in self.objects:
            self._by_size[len(columns)].append(columns)
        alone = {columns[0] for columns in self._by_size[1]}
        self.sequences = [run for run in _ascending_runs(evaluator) if alone.issuperset(run)]

    def __call__(self, point: Floats, ranges: Floats, random: np.random.Generator) -> Floats:
        """A new point within the bounds. `ranges` say how far each variable may go."""
        moves, moved = (self._shake, self._relocate, self._swap), point.copy()
        moves[random.integers(len(moves))](moved, ranges, random)
        return self.in_order(moved)

    def in_order(self, point: Floats) -> Floats:
        """Sorts the variables that must ascend. A local solve would push them all together."""
        for run in self.sequences:
            point[run] = np.sort(point[run])
        return np.clip(point, self._evaluator.lower, self._evaluator.upper)

    def _shake(self, point: Floats, ranges: Floats, random: np.random.Generator) -> None:
        radius = log_uniform(random, self._parameters.radius_decades)
        point += radius * ranges * random.uniform(-1, 1, len(point))

    def _relocate(self, point: Floats, ranges: Floats, random: np.random.Generator) -> None:
        low = np.maximum(self._evaluator.lower, point - ranges)
        high = np.minimum(self._evaluator.upper, point + ranges)
        for _ in range(random.geometric(self._parameters.last_object_chance)):
            columns = self.objects[random.integers(len(self.objects))]
            point[columns] = random.uniform(low[columns], high[columns])

    def _swap(self, point: Floats, ranges: Floats, random: np.random.Generator) -> None:
        one = self.objects[random.integers(len(self.objects))]
        alike = self._by_size[len(one)]
        other = alike[random.integers(len(alike))]
        if other is one:
            self._relocate(point, ranges, random)
        else:
            point[one], point[other] = point[other], point[one]


def _objects(evaluator: Evaluator, largest: int) -> list[list[int]]:
    outputs, columns = evaluator.entry_rows, evaluator.sweeps.columns
    counts = (outputs > 0) & ~evaluator.sweeps.linear[outputs]
    rows_of: list[list[int]] = [[] for _ in evaluator.lower]
    for output, column in zip(outputs[counts].tolist(), columns[counts].tolist(), strict=True):
        rows_of[column].append(output)
    sharing = defaultdict(list)
    for column, rows in enumerate(rows_of):
        sharing[tuple(rows)].append(column)
    objects = []
    for rows_shared, group in sharing.items():
        objects += [group] if rows_shared and len(group) <= largest else [[j] for j in group]
    return objects


def _ascending_runs(evaluator: Evaluator) -> list[list[int]]:
    """Paths of linear constraints that each keep one variable below the next."""
    rows, pairs = evaluator.linear, []
    for row in np.flatnonzero(np.diff(rows.start) == 2):
        span = slice(*rows.start[row : row + 2])
        sign = np.isfinite(rows.upper[row]) * 1 - np.isfinite(rows.lower[row])
        limit = rows.upper[row] if sign > 0 else -rows.lower[row]
        if sign and rows.weights[span].sum() == 0 and limit <= 2 * evaluator.tolerance:
            pairs.append(rows.columns[span][np.argsort(-sign * rows.weights[span])].tolist())
    predecessors = Counter(high for _, high in pairs)
    following = {low: high for low, high in pairs if predecessors[high] == 1}
    runs = [[first] for first in sorted(following.keys() - following.values())]
    for run in runs:
        while run[-1] in following:
            run.append(following[run[-1]])
    return runs

"""The constraints that cost no dear call, and so can be met before one is paid for."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..base.limits import check_deadline
from ..core.budget import Budget
from ..core.evaluator import Evaluator
from ..core.moves import Move, neighbours, usual_chances
from ..core.space import Space
from ..evaluate.nodes import evaluate_points
from ..local.repair import Repair
from ..options.settings import Settings
from ..presolve.pipeline import Presolved
from ..problem.model import Flags, Floats, Problem
from ..workers.cores import runs_on_threads
from .cheap_rows import CheapRows

_MOST_MOVES = 200


def _cheap_rows(problem: Problem, settings: Settings) -> Flags:
    """Algebra; and beside a dear function, those on vectorized ones if they can be called here."""
    is_vectorized = {n: problem.graph.data[n].box.vectorized for n in problem.call_nodes}
    is_remote = settings.executor is not None and not runs_on_threads(settings.executor)
    is_guarded = is_remote or settings.call_timeout is not None
    stays_dear = problem.is_vectorized or settings.noisy or is_guarded
    simulated = {node for node, own in is_vectorized.items() if stays_dear or not own}
    for node in problem.nodes:
        if not simulated.isdisjoint(problem.graph.args[node]):
            simulated.add(node)
    return np.array([node not in simulated for node in problem.outputs[1:]], dtype=bool)


class Screen:
    def __init__(
        self, presolved: Presolved, tolerance: float, space: Space, settings: Settings
    ) -> None:
        whole = presolved.problem
        self.rows = _cheap_rows(whole, settings)
        self._space, self._random = space, np.random.default_rng(settings.seed)
        rows = tuple(row for row, own in zip(whole.constraints, self.rows, strict=True) if own)
        self._problem = replace(whole, constraints=rows, objective=whole.graph.constant(0))
        if not rows:
            return
        part = Presolved.unchanged(self._problem)
        self._evaluator = evaluator = Evaluator(part, tolerance, Budget(None, None))
        self._repair: Callable[[Floats, Floats, Floats, Floats, int], object]
        self._values: Callable[[Floats], Floats]
        if self._problem.has_black_box:
            cheap = CheapRows(self._problem)
            self._repair, self._values = cheap.project, cheap.values
            self._weights, self._can_repair = np.ones(len(rows)), not whole.integer.all()
            used = np.isin(whole.inputs, whole.graph.variables_of(self._problem.outputs))
            self._integers = np.flatnonzero(used & whole.integer)
            return
        self._repair, self._values = Repair(evaluator), partial(evaluate_points, evaluator.nodes)
        columns, entry_rows = evaluator.sweeps.columns, evaluator.entry_rows
        is_mixed = np.bincount(entry_rows, ~whole.integer[columns], len(rows) + 1)[1:] > 0
        # No repair can mend a constraint on integers alone, so those come first.
        self._weights = np.where(is_mixed, 1.0, 1e6)
        self._integers = np.unique(columns[whole.integer[columns]])
        self._can_repair = bool(is_mixed.any())

    def bodies(self, points: Floats) -> Floats:
        return self._values(points)[:, 1:]

    def violation(self, points: Floats) -> Floats:
        """0 for the points that pass."""
        if not self._problem.constraints:
            return np.zeros(len(points))
        excess = np.minimum(self._problem.excess(self.bodies(points)), 1e100)
        return np.where(excess > self._evaluator.allowance, excess, 0.0) @ self._weights

    def passes(self, points: Floats) -> Flags:
        return self.violation(points) == 0

    def allows_integers(self, points: Floats) -> Flags:
        """Whether the constraints on integers alone hold."""
        if not self._problem.constraints:
            return np.ones(len(points), dtype=bool)
        holds = self._problem.excess(self.bodies(points)) <= self._evaluator.allowance
        return np.asarray(holds[:, self._weights > 1].all(axis=1))

    def mended(self, points: Floats, hold_integers: bool = False) -> Floats:
        """Each point moved to one nearby that passes, where such a one is found."""
        if not self._problem.constraints:
            return points
        points = points.copy()
        # Even a point that passes is moved, so that none gains by using up the tolerance.
        for at in np.flatnonzero(self._problem.excess(self.bodies(points)).any(axis=1)):
            check_deadline()
            point = points[at : at + 1]
            self._project(point)
            for _ in range(0 if hold_integers or not len(self._integers) else 3):
                if not self.violation(point)[0] or not self._move_integers(point):
                    break
                self._project(point)
        return points

    def _project(self, point: Floats) -> None:
        if self._can_repair:
            evaluator = self._evaluator
            scale = np.where(self._problem.integer, 0.0, self._space.derivatives(point[0]))
            self._repair(point, evaluator.lower, evaluator.upper, scale, 60)

    def _move_integers(self, point: Floats) -> bool:
        """The steepest descent of the violation, by single steps. Gives whether it moved."""
        least, first = self.violation(point)[0], point.copy()
        for _ in range(3 * len(self._integers) + 10):
            moved = self._random.choice(self._integers, min(6 * len(self._integers), _MOST_MOVES))
            leaps = self._random.choice([-1, -1, -1, 1, 1, 1, -4, 4], len(moved))
            trials = np.repeat(point, len(moved), axis=0)
            trials[np.arange(len(moved)), moved] += leaps
            trials = self._problem.snap(trials)
            if (problem := self._problem).unordered.any():
                kinds = self._random.choice(len(Move), len(moved), p=usual_chances(problem))
                rows = problem.unordered[moved]
                trials[rows] = neighbours(problem, point[0], kinds[rows], self._random)
            violation = self.violation(trials)
            best = np.lexsort((np.abs(leaps), violation))[0]
            if not violation[best] < least:
                break
            point[0], least = trials[best], violation[best]
        return bool((point != first).any())

"""The solves of a front on algebra: quick local ones, and whole searches."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...base.limits import Reason, Stopped
from ...core.evaluator import Evaluator
from ...core.pool import SolutionPool
from ...local.solver import LocalSolver
from ...presolve.pipeline import Presolved
from ...problem.model import Floats
from ..algebra.proving import require_provable
from ..algebra.stages import search_algebra
from ..state import Search, run_within
from .scalarising import Aim, parameters_of, parametric, scalarised
from .state import FrontSearch

_ENDS_THE_FRONT = (Reason.INTERRUPTED, Reason.WORKERS)


class LocalSolves:
    """One compiled problem serves every aim, whose numbers are variables that are held."""

    def __init__(self, search: FrontSearch, tie: float) -> None:
        """`tie` is the share of its range that an objective may lose while the others gain."""
        self._tie = tie
        self._search, self._size = search, len(search.problem.variables)
        presolved = Presolved.unchanged(parametric(search.problem))
        tolerance = search.evaluator.tolerance
        self._evaluator = Evaluator(presolved, tolerance, search.budget, search.parameters)
        self._solver = LocalSolver(
            self._evaluator, SolutionPool.detached(self._evaluator), search.settings
        )
        # Where `move_to_the_front` has started or ended
        self._moved = set[bytes]()

    def move_to_the_front(self, point: Floats, costs: Floats, ranges: Floats) -> None:
        """Along the diagonal. Where one objective blocks that, by any gain in the others."""
        archive, tie, aim = self._search.archive, self._tie, Aim.through(costs, ranges)
        if point.tobytes() in self._moved:
            return
        self._moved.add(point.tobytes())
        point, costs = self._advance(point, costs, aim)
        if aim.step_to(costs) > -tie or archive.places_of(costs).min() <= archive.resolution:
            aim = Aim.within(costs + tie * ranges, ranges, aim.direction)
            point, _ = self._advance(point, costs, aim)
        self._moved.add(point.tobytes())

    def _advance(self, point: Floats, costs: Floats, aim: Aim) -> tuple[Floats, Floats]:
        """A better point replaces its start, which a rounding error may leave undominated."""
        archive, (reached, new_costs) = self._search.archive, self.aim_from(point, aim)
        is_same = (reached == point).all()
        if new_costs is None or is_same or ((new_costs - costs) / aim.ranges).sum() >= 0:
            return point, costs
        others = (archive.points != point).any(axis=1)
        if (archive.points == reached).all(axis=1).any():
            keeps_the_ends = archive.places[others].min(axis=0).max() <= self._tie
            archive.keep(others | (not keeps_the_ends))
        return reached, new_costs

    def aim_from(self, start: Floats, aim: Aim) -> tuple[Floats, Floats | None]:
        """Offers the local optimum, with the integers held. Gives it, and its costs if feasible."""
        search, evaluator, held = self._search, self._evaluator, parameters_of(aim)
        evaluator.lower[self._size + 1 :] = evaluator.upper[self._size + 1 :] = held
        start = search.problem.snap(start)
        step = aim.step_to(search.costs_of(search.evaluator.values(start[None])[0]))
        reached = self._solver.improve(np.r_[start, step, held]).point[: self._size]
        return reached, offer_point(search, reached)


def solve_globally(
    search: FrontSearch, aim: Aim, share: float, patience: float = 1.0
) -> tuple[Search, Floats | None]:
    """Runs the solver from the best point known, on this share of the caps that are left.

    Gives how that ended, and its point's costs if that is feasible.
    """
    archive, size, start = search.archive, len(search.problem.variables), None
    if len(archive):
        best = int(aim.merits(archive.costs).argmin())
        start = np.r_[archive.points[best], aim.step_to(archive.costs[best])]
    settings = replace(search.settings, patience=patience * search.settings.patience, solutions=1)
    budget, events = search.budget_for_a_solve(share), search.new_events(lambda x: x[:size])
    problem = scalarised(search.problem, aim, start)
    if settings.rel_gap is not None:
        require_provable(problem, settings)
    ended = Search(problem, search.solver, settings, budget, events)
    ended.end_by(run_within(budget, partial(search_algebra, ended)))
    search.budget.evaluations += budget.evaluations
    has_point = ended.pool.has_feasible and ended.reason is not Reason.UNBOUNDED
    costs = offer_point(search, next(ended.points_to_check())[:size]) if has_point else None
    if ended.reason in _ENDS_THE_FRONT:
        raise Stopped(ended.reason, ended.detail)
    return ended, costs


def offer_point(search: FrontSearch, point: Floats) -> Floats | None:
    values = search.evaluator.evaluate(point[None])
    (is_feasible,) = search.offer(point[None], values, settled=True)
    return search.costs_of(values[0]) if is_feasible else None

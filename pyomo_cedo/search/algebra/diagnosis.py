"""Which constraints conflict, where no feasible point was found and no certificate names any.

Constraints are added until a short multistart cannot meet them, and then those are dropped that
make no difference: Chinneck's additive method and deletion filter. The result is no proof.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...base.limits import Reason
from ...core.budget import Budget
from ...core.evaluator import Evaluator
from ...core.events import EventStream
from ...core.pool import SolutionPool
from ...core.stopping import Termination
from ...heuristics.call import Request, perform
from ...heuristics.context import SearchContext
from ...heuristics.multistart import multistart
from ...local.solver import LocalSolver
from ...presolve.conditions import with_stand_ins
from ...presolve.conflict import deletion_filter
from ...presolve.pipeline import Presolved, encode
from ...problem.model import Floats, Problem
from ..state import Search


@dataclass(frozen=True)
class DiagnosisParameters:
    # Modelled seconds: in all, beside this share of the search's; and for one set of constraints
    work: float = 0.4
    work_share: float = 0.2
    work_for_a_test: float = 0.04
    # What setting a test up costs, for each variable and constraint
    setup_work: float = 5e-5
    # The constraints that are added at once: so many, or as many as there are already
    fewest_added: int = 4


def suspected_conflict(search: Search) -> list[str]:
    """The names of the constraints; none if the work allowed does not single any out."""
    tests = _Tests(search)
    rows: list[int] = []
    while tests.has_work() and (point := tests.point_meeting(rows)) is not None:
        violated = [row for row in tests.violated_at(point) if row not in rows]
        if not violated:
            _adopt(search, tests.encoded, point)
            return []
        rows += violated[: max(len(rows), tests.parameters.fewest_added)]
    if not tests.has_work():
        return []
    rows = deletion_filter(rows, lambda rest: tests.point_meeting(rest) is None, tests.has_work)
    return list(dict.fromkeys(tests.problem.constraints[row].name for row in sorted(rows)))


def _adopt(search: Search, encoded: Presolved, point: Floats) -> None:
    """Takes a point that meets every constraint after all, unless its objective is undefined."""
    settings = search.settings
    evaluator = Evaluator(
        encoded, settings.feasibility_tolerance, search.budget, settings.parameters
    )
    if (found := evaluator.revisit(point)).feasible:
        search.pool.clear()
        search.pool.attach(evaluator)
        search.pool.offer(found)
        LocalSolver(evaluator, search.pool, settings).improve(point, thorough=True)


class _Tests:
    """Searches for points that meet some of the constraints. Their evaluations are not counted."""

    def __init__(self, search: Search) -> None:
        self._settings, self.encoded = search.settings, encode(search.problem)
        self.problem = self.encoded.problem
        self.parameters = search.settings.parameters(DiagnosisParameters)
        self._budget = Budget(search.budget.seconds_left, None)
        self._budget.evaluation_limit = search.budget.evaluations_left
        self._most_work = self.parameters.work + self.parameters.work_share * search.budget.work
        self._whole = self._evaluator_of(self.problem)
        # Each point that was found, and the constraints that it violates, the worst first
        self._known: list[tuple[Floats, list[int]]] = []
        self._remember(self._best_known(search))

    def has_work(self) -> bool:
        return self._budget.work < self._most_work

    def violated_at(self, point: Floats) -> list[int]:
        return next(violated for known, violated in self._known if known is point)

    def point_meeting(self, rows: list[int]) -> Floats | None:
        for point, violated in self._known:
            if set(violated).isdisjoint(rows):
                return point
        evaluator = self._evaluator_of(with_stand_ins(self._part(rows)))
        self._budget.charge(self.parameters.setup_work * (len(evaluator.lower) + len(rows)))
        pool = SolutionPool(Termination(is_feasibility_problem=True), EventStream())
        pool.attach(evaluator)
        context = SearchContext(LocalSolver(evaluator, pool, self._settings), EventStream(), "")
        result = perform(context, Request(multistart, 0, 0, None, self.parameters.work_for_a_test))
        if result.stopped is not None and result.stopped.reason is not Reason.FEASIBLE:
            raise result.stopped
        if pool.incumbent is None or not pool.has_feasible:
            return None
        return self._remember(pool.incumbent.point)

    def _part(self, rows: list[int]) -> Problem:
        """Those constraints alone, with the latest point as the start."""
        problem, start = self.problem, self._known[-1][0].tolist()
        pairs = zip(problem.variables, start, strict=True)
        return replace(
            problem,
            variables=tuple(replace(variable, start=x) for variable, x in pairs),
            constraints=tuple(problem.constraints[row] for row in rows),
            objective=problem.graph.constant(0),
        )

    def _evaluator_of(self, problem: Problem) -> Evaluator:
        tolerance = self._settings.feasibility_tolerance
        return Evaluator(Presolved.unchanged(problem), tolerance, self._budget)

    def _best_known(self, search: Search) -> Floats:
        """The search's least violating point, if its variables need no encoding; or the start."""
        if self.problem.inputs == search.problem.inputs:
            return next(search.points_to_check())
        return self.problem.snap(np.nan_to_num(self.problem.start))

    def _remember(self, point: Floats) -> Floats:
        excess = self.problem.excess(self._whole.evaluate(point[None])[0, 1:])
        worst_first = np.argsort(-excess, kind="stable")
        self._known.append(
            (point, worst_first[(excess > self._whole.allowance)[worst_first]].tolist())
        )
        return point

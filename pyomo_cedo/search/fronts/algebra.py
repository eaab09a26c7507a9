"""A front of a model that is all algebra.

The solver finds each objective's best. Evolution finds the shape between those, solves aim at the
widest holes that it leaves, and local solves put the chosen designs exactly on the front.
"""

from dataclasses import dataclass

import numpy as np

from ...base.errors import ModelError
from ...base.limits import Reason
from ...base.text import listed
from ...problem.model import Floats
from ...problem.points import all_points, point_count
from ..state import Search
from .evolution import FrontEvolution
from .holes import Hole, Holes, open_zones
from .scalarising import AUGMENTATION, Aim
from .selection import SelectionParameters, farthest_first
from .solves import LocalSolves, solve_globally
from .state import FrontSearch


@dataclass(frozen=True)
class AlgebraFrontParameters:
    # A discrete problem is enumerated within so many points and modelled seconds, in batches.
    most_enumerated: int = 1_000_000
    enumeration_work: float = 0.5
    batch: int = 4096
    # Shares of the caps: for all of the ends, for evolution, and for any later whole solve
    ends_share: float = 0.4
    evolution_share: float = 0.4
    solve_share: float = 0.1
    # Up to so many variables, evolution and local solves make up for solves with this patience.
    most_evolved: int = 30
    quick_patience: float = 0.15
    # Evolution's points: at least, and more for each of up to so many variables. Its most work.
    fewest_evaluations: int = 6000
    evaluations_for_a_variable: int = 400
    most_counted: int = 100
    evolution_work: float = 0.5
    # Rounds of choosing designs, settling them, and trying points between them. Many need one.
    rounds: int = 2
    # Each has one batch of such tries, and so many more for each objective beyond two.
    steps_for_an_objective: int = 4
    # A hole counts if it is this share of the designs' spacing. So many are tried for each design.
    least_hole: float = 0.6
    holes_for_a_design: float = 1.5
    # The room beyond an objective's best, in its range, while the others are improved
    tie: float = 1e-9


class AlgebraFront:
    def __init__(self, search: FrontSearch) -> None:
        self._search, self._archive = search, search.archive
        self._parameters = parameters = search.parameters(AlgebraFrontParameters)
        problem = search.problem
        self._local = None if search.is_discrete else LocalSolves(search, parameters.tie)
        is_small = len(problem.variables) <= parameters.most_evolved
        self._patience = parameters.quick_patience if is_small else 1.0
        # Where evolution cannot be trusted to choose the integers, whole solves do that.
        self._needs_solves = bool(problem.integer.any()) and (
            not is_small or bool(problem.equality.any()) or problem.has_conditions
        )

    def run(self) -> None:
        search, parameters = self._search, self._parameters
        if self._can_enumerate():
            for points in all_points(search.problem, parameters.batch):
                search.offer(points, search.evaluator.values(points), settled=True)
            if len(self._archive):
                return
        self._find_ends()
        evolution = FrontEvolution(search, search.evaluator.values)
        evolution.run(self._evaluations_to_evolve())
        self._settle_designs()
        self._fill_holes()
        is_tuned = search.wanted <= search.parameters(SelectionParameters).most_tuned
        for _ in range(parameters.rounds if is_tuned else 1):
            for _ in range(1 + parameters.steps_for_an_objective * (len(search.rows) - 2)):
                evolution.interpolate(search.designs())
            self._settle_designs()
        if search.problem.integer.any():
            self._close_zones()

    def _can_enumerate(self) -> bool:
        search, parameters = self._search, self._parameters
        affordable = min(parameters.enumeration_work, search.budget.seconds_left / 2)
        most = min(affordable / search.evaluator.point_cost, parameters.most_enumerated)
        return point_count(search.problem) <= min(most, search.budget.evaluations_left)

    def _evaluations_to_evolve(self) -> float:
        search, parameters = self._search, self._parameters
        size = min(len(search.problem.variables), parameters.most_counted)
        work = min(
            parameters.evolution_work, parameters.evolution_share * search.budget.seconds_left
        )
        return min(
            parameters.fewest_evaluations + parameters.evaluations_for_a_variable * size,
            work / (search.evaluator.point_cost + search.evaluator.gradient_cost),
            parameters.evolution_share * search.budget.evaluations_left,
        )

    def _find_ends(self) -> None:
        """Each objective's best; and among the points that tie in it, the best in the others."""
        search, count = self._search, len(self._search.rows)
        share, ends = self._parameters.ends_share / count, list[Floats]()
        for weights in np.eye(count):
            aim = Aim.within(np.full(count, np.inf), np.ones(count), weights)
            ended, costs = solve_globally(search, aim, share, self._patience)
            if (
                costs is None
                and not len(self._archive)
                and ended.reason is not Reason.CONTRADICTION
            ):
                ended, costs = solve_globally(search, aim, 1.0)
            if ended.reason is Reason.UNBOUNDED or not len(self._archive):
                name = search.problem.constraints[search.rows[len(ends)]].name
                raise ModelError(f"Cannot optimise '{name}'. {_why_not(ended)}")
            ends.append(self._archive.costs[(self._archive.costs @ weights).argmin()])
        ranges = np.ptp(ends, axis=0)
        ranges = np.where(ranges > 0, ranges, self._archive.ranges)
        for weights in np.eye(count):
            self._break_ties(weights, ranges)
        # Ends can be easy where the rest is not, as when one variable alone makes an objective 0.
        middle = Aim.through(self._archive.costs.min(axis=0), self._archive.ranges)
        solve_globally(
            search, middle, self._parameters.solve_share, self._parameters.quick_patience
        )

    def _break_ties(self, weights: Floats, ranges: Floats) -> None:
        archive = self._archive
        best = np.lexsort((archive.places.sum(axis=1), archive.costs @ weights))[0]
        point, limits = archive.points[best], archive.costs[best] + self._parameters.tie * ranges
        if self._needs_solves:
            aim = Aim.within(np.where(weights, limits, np.inf), ranges, 1 - weights)
            solve_globally(self._search, aim, self._parameters.solve_share, self._patience)
        elif self._local is not None:
            self._local.aim_from(point, Aim(limits, ranges, 1 - weights, 1 - weights))

    def _settle_designs(self) -> None:
        archive = self._archive
        designs, ranges = self._search.designs(), archive.ranges
        for point, costs in zip(archive.points[designs], archive.costs[designs], strict=True):
            archive.settle(point)
            if self._local is not None:
                self._local.move_to_the_front(point, costs, ranges)

    def _fill_holes(self) -> None:
        search, archive, parameters = self._search, self._archive, self._parameters
        if self._local is None and not self._needs_solves:
            return
        holes = Holes(archive)
        designs, radii = farthest_first(archive.places, search.wanted, archive.resolution)
        spacing = radii[-1] if len(designs) == search.wanted and not self._needs_solves else 0.0
        for _ in range(int(parameters.holes_for_a_design * search.wanted)):
            settled = np.flatnonzero(archive.settled)
            known = np.arange(len(archive)) if not self._needs_solves else settled
            hole = holes.widest(settled, known)
            if hole is None or hole.width <= max(
                parameters.least_hole * spacing, archive.resolution
            ):
                return
            self._aim_at(hole)

    def _aim_at(self, hole: Hole) -> None:
        archive, aim = self._archive, Aim.through(hole.middle, self._archive.ranges)
        if self._needs_solves or self._local is None:
            share = max(1 / self._search.wanted, self._parameters.solve_share / 2)
            solve_globally(self._search, aim, share, self._parameters.quick_patience)
            return
        one, other = archive.points[hole.sides]
        is_one_family = (one == other)[self._search.problem.integer].all()
        for start in [(one + other) / 2] if is_one_family else [one, other]:
            self._local.aim_from(start, aim)

    def _close_zones(self) -> None:
        """While there are too few designs, asks the solver for one in each zone that is open."""
        search, archive, closed = self._search, self._archive, set[bytes]()
        share, count = self._parameters.solve_share, len(search.rows)
        while len(search.designs()) < search.wanted:
            corner = next((c for c in open_zones(archive.costs) if c.tobytes() not in closed), None)
            if corner is None:
                return
            closed.add(corner.tobytes())
            aim = Aim.through(corner, archive.ranges)._replace(weights=np.zeros(count))
            ranges, costs = archive.ranges, solve_globally(search, aim, share, self._patience)[1]
            if costs is not None and (costs < corner - archive.resolution * ranges).all():
                aim = Aim.within(costs + AUGMENTATION**2 * ranges, ranges, np.ones(count))
                solve_globally(search, aim, share, self._patience)


def _why_not(ended: Search) -> str:
    if ended.reason is Reason.UNBOUNDED:
        return f"It is unbounded: {ended.detail or ended.reason.value}."
    if ended.reason is Reason.CONTRADICTION:
        return (
            f"The model is infeasible: {listed(ended.conflict) or 'its constraints'} cannot hold."
        )
    if ended.reason is Reason.CONVERGED:
        return "No feasible point was found."
    return f"No feasible point was found before {ended.reason.value}."
